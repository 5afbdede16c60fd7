# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_strict_user_sink
label: Strict User Sink
category: '[DBP]/Simulation/Emulated Radios'
flags:
- python
parameters:
- id: radio
  label: Radio
  dtype: raw
  default: radio
  hide: part
- id: index
  label: Index
  dtype: int
  default: '0'
- id: sample_format
  label: Sample Format
  dtype: enum
  default: fc32
  options:
  - fc32
  - sc16
  hide: part
inputs:
- label: tx
  domain: stream
  dtype: ${ sample_format }
outputs:
- label: async_msgs
  id: async_msgs
  domain: message
  optional: true
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
- ${ 0 <= index <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.strict_user_sink(radio=${radio}, index=${index}, sample_format='${sample_format}')
documentation: |-
  Stands in for the USRP sink of one user of a Strict Radio.

  Inputs:
  tx: Complex samples, with full scale at 1.

  Outputs:
  async_msgs: Messages: a radio's reports of late bursts and underflows, as UHD gives them.

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
  Index: The user's number, from 0.
  Sample Format: The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767.
file_format: 1
