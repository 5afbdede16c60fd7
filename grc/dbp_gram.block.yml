# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_gram
label: Gram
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
- label: G
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gram") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.gram(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  A cluster's Gram matrix, G_c = H_c H_cᴴ, per subcarrier, as its lower triangle.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].

  Outputs:
  G: Kind gram: a Gram matrix's lower triangle, row by row, in slots of [U(U+1)/2, N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
