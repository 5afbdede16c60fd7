# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_strict_user_source
label: Strict User Source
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
- id: start
  label: Start
  dtype: raw
  default: None
  hide: part
- id: overflows
  label: Overflows
  dtype: raw
  default: ()
  hide: part
- id: away
  label: Away
  dtype: raw
  default: ()
  hide: part
- id: sample_format
  label: Sample Format
  dtype: enum
  default: fc32
  options:
  - fc32
  - sc16
  hide: part
outputs:
- label: rx
  domain: stream
  dtype: ${ sample_format }
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
- ${ 0 <= index <= 1023 }
- ${ start is None or 0 <= start <= 1e+09 }
templates:
  imports: from gnuradio import dbp
  make: dbp.strict_user_source(radio=${radio}, index=${index}, start=${start}, overflows=${overflows}, away=${away}, sample_format='${sample_format}')
documentation: |-
  Stands in for the USRP source of one user of a Strict Radio.

  It starts this many seconds after the station's, by default somewhere in the first ten frames. overflows are as for the Strict Source. away lists pairs of times in seconds, between which the user hears nothing and is not heard.

  Outputs:
  rx: Complex samples, with full scale at 1.

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
  Index: The user's number, from 0.
  Start: When a user's radio starts, in seconds after the station's.
  Overflows: Pairs of a sample number and how many samples are lost there.
  Away: Pairs of times in seconds, between which the user is out of reach.
  Sample Format: The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767.
file_format: 1
