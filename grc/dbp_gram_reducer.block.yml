# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_gram_reducer
label: Gram Reducer
category: '[DBP]/Building Blocks/Between Clusters'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: inputs
  label: Inputs
  dtype: int
  default: '2'
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
inputs:
- label: G
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gram") }
  multiplicity: ${ inputs }
outputs:
- label: G
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gram") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ 1 <= inputs <= 4096 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.gram_reducer(cell=${cell}, inputs=${inputs}, device=${device})
documentation: |-
  The sum of Gram matrices, G = Σ G_c. Reducers chain into an adder tree.

  Inputs:
  G: Kind gram: a Gram matrix's lower triangle, row by row, in slots of [U(U+1)/2, N_g]. There are inputs such ports.

  Outputs:
  G: Kind gram: a Gram matrix's lower triangle, row by row, in slots of [U(U+1)/2, N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Inputs: The number of inputs.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
