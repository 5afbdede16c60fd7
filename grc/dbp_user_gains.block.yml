# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_user_gains
label: User Gains
category: '[DBP]/Building Blocks/Cluster'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: cluster
  label: Cluster
  dtype: raw
  default: '0'
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
inputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
outputs:
- label: gains
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("gains") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.user_gains(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  How well a cluster hears each user: the mean of ‖row u of H_c‖² over a slot.

  Sum these U numbers over the clusters for FD's gain-share weighting.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].

  Outputs:
  gains: Kind gains: how well each user is heard, in slots of [U].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
