# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_user_receivers
label: User Receivers
category: '[DBP]/Simulation/Simulated Link'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: frame
  label: Frame
  dtype: raw
  default: None
  hide: part
inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("received") }
- label: gain
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gain") }
  hide: ${ cell.beta == 'pilot' }
outputs:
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
  make: dbp.user_receivers(cell=${cell}, frame=${frame})
documentation: |-
  All users: each scales what it receives and decides on the nearest point.

  With beta = pilot in the cell, a user's factor is Re(√Es/y) from the slot's first symbol. With known, the second input tells each user its gain. Given a radio's frame, the users first remove the phase and delay that their pilot shows across the subcarriers.

  Inputs:
  y: Kind received: what the users receive, in slots of [K, U, N].
  gain: Kind gain: each user's exact gain, in slots of [U, N]. The port is there only if the cell's beta is known.

  Outputs:
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].
  labels: Kind labels: the labels of the nearest points, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
file_format: 1
