# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_network_allreduce
label: Network All-Reduce
category: '[DBP]/Building Blocks/Between Clusters'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: network
  label: Network
  dtype: raw
  default: network
  hide: part
- id: kind
  label: Kind
  dtype: enum
  default: energy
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
inputs:
- label: in
  domain: stream
  dtype: ${ kind.dtype }
  vlen: ${ cell._row_length(kind) }
outputs:
- label: out
  domain: stream
  dtype: ${ kind.dtype }
  vlen: ${ cell._row_length(kind) }
asserts:
- ${ isinstance(cell, dbp.cell) }
templates:
  imports: from gnuradio import dbp
  make: dbp.network_allreduce(cell=${cell}, network=${network}, kind='${kind}')
documentation: |-
  Sums a stream over all ranks, for all of them; for loads, takes the maximum.

  Inputs:
  in: Slots of the kind that the parameter kind names.

  Outputs:
  out: Slots of the kind that the parameter kind names.

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Network: The dbp.network, when the flowgraph runs on several ranks.
  Kind: What the stream carries.
file_format: 1
