# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_symbol_decisions
label: Symbol Decisions
category: '[DBP]/Simulation/Simulated Link'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
inputs:
- label: soft
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimates") }
outputs:
- label: labels
  domain: stream
  dtype: byte
  vlen: ${ cell._row_length("labels") }
asserts:
- ${ isinstance(cell, dbp.cell) }
templates:
  imports: from gnuradio import dbp
  make: dbp.symbol_decisions(cell=${cell})
documentation: |-
  The labels of the points that are nearest to an equaliser's estimates, for an Error Meter.

  Inputs:
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].

  Outputs:
  labels: Kind labels: the labels of the nearest points, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
file_format: 1
