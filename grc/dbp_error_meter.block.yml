# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_error_meter
label: Error Meter
category: '[DBP]/Simulation/Simulated Link'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: report
  label: Report
  dtype: bool
  default: 'True'
  hide: part
inputs:
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
- label: soft
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimates") }
- label: labels
  domain: stream
  dtype: byte
  vlen: ${ cell._row_length("labels") }
asserts:
- ${ isinstance(cell, dbp.cell) }
templates:
  imports: from gnuradio import dbp
  make: dbp.error_meter(cell=${cell}, report=${report})
documentation: |-
  Counts bit errors and measures the EVM, over the symbols that carry data.

  Read ber(), evm_db() and recent_evm_db() at any time, for instance with a Function Probe.

  Inputs:
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].
  labels: Kind labels: the labels of the nearest points, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Report: Print the result when the flowgraph stops.
file_format: 1
