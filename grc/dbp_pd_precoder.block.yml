# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_pd_precoder
label: PD Precoder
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
- label: z
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("whitened") }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.pd_precoder(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  A cluster's antenna samples from the whitened symbols, x_c = H_cᴴz.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  z: Kind whitened: the whitened symbols, in slots of [K, U, N].

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
