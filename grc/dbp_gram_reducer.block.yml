# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_gram_reducer
label: Gram Reducer
category: '[DBP]/Between Clusters'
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

  Inputs: G (gram)

  Outputs: G (gram)

  Cell: The Cell variable.
  Inputs: Number of inputs.
  Device: The GPU's number.
file_format: 1
