# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_known_channel
label: Known Channel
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
  vlen: ${ cell._row_length("channel") }
outputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.known_channel(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  Takes the estimator's place when the channel is known.

  It averages over groups of subcarriers, and with a resident cell uploads the channel to the GPU once for all of the cluster's blocks. With neither, connect the channel directly instead.

  Inputs:
  H: Kind channel: the true channel, in slots of [U, B_c, N].

  Outputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
