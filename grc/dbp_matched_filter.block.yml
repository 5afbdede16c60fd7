# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_matched_filter
label: Matched Filter
category: '[DBP]/Building Blocks/Uplink'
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
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("heard") }
outputs:
- label: Hy
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("matched") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.matched_filter(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  A cluster's part of PD's uplink, conj(H_c) y_c. Sum it over the clusters.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  y: Kind heard: the uplink data that the antennas heard, in slots of [K, B_c, N].

  Outputs:
  Hy: Kind matched: the uplink's matched filter, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
