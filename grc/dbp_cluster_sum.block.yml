# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_cluster_sum
label: Cluster Sum
category: '[DBP]/Building Blocks/Between Clusters'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: kind
  label: Kind
  dtype: enum
  default: gram
  options:
  - gram
  - whitened
  - symbols
  - energy
  - gains
  - consensus
  - power
  - load
  - received
  - matched
  - weighted
  option_attributes:
    dtype:
    - complex
    - complex
    - complex
    - f64
    - f64
    - complex
    - f64
    - f64
    - complex
    - complex
    - complex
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
- label: in
  domain: stream
  dtype: ${ kind.dtype }
  vlen: ${ cell._row_length(kind) }
  multiplicity: ${ inputs }
outputs:
- label: out
  domain: stream
  dtype: ${ kind.dtype }
  vlen: ${ cell._row_length(kind) }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ 1 <= inputs <= 4096 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.cluster_sum(cell=${cell}, kind='${kind}', inputs=${inputs}, device=${device})
documentation: |-
  The sum of several clusters' streams; for loads, their maximum.

  Its output is of the same kind as its inputs, so these blocks chain into a tree.

  Inputs:
  in: Slots of the kind that the parameter kind names. There are inputs such ports.

  Outputs:
  out: Slots of the kind that the parameter kind names.

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Kind: What the stream carries.
  Inputs: The number of inputs.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
