# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_effective_gain
label: Effective Gain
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
- label: probe
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("received") }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("received") }
outputs:
- label: gain
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gain") }
asserts:
- ${ isinstance(cell, dbp.cell) }
templates:
  imports: from gnuradio import dbp
  make: dbp.effective_gain(cell=${cell})
documentation: |-
  Tells each user its exact gain, for beta = known. No real user could know it.

  The first input is what the users receive, without noise, from a second copy of the precoder and downlink whose cell has U symbols: the unit vectors. The others are the slot's own symbols and what the users receive of them without noise.

  Inputs:
  probe: Kind received: what the users receive, in slots of [K, U, N].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  y: Kind received: what the users receive, in slots of [K, U, N].

  Outputs:
  gain: Kind gain: each user's exact gain, in slots of [U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
file_format: 1
