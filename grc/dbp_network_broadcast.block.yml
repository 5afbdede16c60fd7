# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_network_broadcast
label: Network Broadcast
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
  default: whitened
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
- id: labels
  label: Labels
  dtype: bool
  default: 'False'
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
  make: dbp.network_broadcast(cell=${cell}, network=${network}, kind='${kind}', labels=${labels})
documentation: |-
  Sends rank 0's stream to all ranks. On the others, the input only paces the block.

  With labels, symbols of the cell's constellation travel as one byte each instead of eight.

  Inputs:
  in: Slots of the kind that the parameter kind names.

  Outputs:
  out: Slots of the kind that the parameter kind names.

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Network: The dbp.network, when the flowgraph runs on several ranks.
  Kind: What the stream carries.
  Labels: Send constellation symbols as their labels, a byte each.
file_format: 1
