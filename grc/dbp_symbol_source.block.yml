# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_symbol_source
label: Symbol Source
category: '[DBP]/Simulation/Simulated Link'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: slots
  label: Slots
  dtype: int
  default: '0'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: network
  label: Network
  dtype: raw
  default: None
  hide: part
outputs:
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ 0 <= slots <= 1099511627776 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from gnuradio import dbp
  make: dbp.symbol_source(cell=${cell}, slots=${slots}, seed=${seed}, network=${network})
documentation: |-
  Random symbols of the cell's constellation, for all users.

  With beta = pilot in the cell, each slot starts with the pilot √Es. With a network, only rank 0 makes symbols.

  Outputs:
  s: Kind symbols: the users' symbols, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Slots: The number of slots to produce; 0 never ends.
  Seed: The seed of the random channel, symbols and noise.
  Network: The dbp.network, when the flowgraph runs on several ranks.
file_format: 1
