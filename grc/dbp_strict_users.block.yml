# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_strict_users
label: Strict Users
category: '[DBP]/Simulation/Emulated Radios'
flags:
- python
parameters:
- id: radio
  label: Radio
  dtype: raw
  default: radio
  hide: part
outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ radio.frame.cell._row_length("received") }
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
templates:
  imports: from gnuradio import dbp
  make: dbp.strict_users(radio=${radio})
documentation: |-
  All users of a Strict Radio: they send their pilots in every frame, and give what they hear.

  They share the station's clock, and know their own latency. Add the User Noise after them. A slot that no cluster sent is a dropped one. They hear a slot a lead after the station took it, so give an Error Meter a Symbol Source of its own, with the same seed. Their uplink symbols, if the frame has any, are those of a Symbol Source with the radio's seed.

  Outputs:
  y: Kind received: what the users receive, in slots of [K, U, N].

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
file_format: 1
