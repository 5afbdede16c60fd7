# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_user
label: User
category: '[DBP]'
flags:
- python
parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: index
  label: Index
  dtype: int
  default: '0'
- id: tx_advance
  label: TX Advance
  dtype: raw
  default: None
- id: sample_format
  label: Sample Format
  dtype: enum
  default: fc32
  options:
  - fc32
  - sc16
  hide: part
inputs:
- label: rx
  domain: stream
  dtype: ${ sample_format }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("symbols") }
  hide: ${ not frame.uplink_symbols }
- label: async_msgs
  id: async_msgs
  domain: message
  optional: true
outputs:
- label: tx
  domain: stream
  dtype: ${ sample_format }
- label: soft
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("estimates") }
- label: sinr
  domain: stream
  dtype: float
  vlen: ${ frame.cell._row_length("sinr") }
- label: status
  id: status
  domain: message
  optional: true
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ 0 <= index <= 1023 }
- ${ tx_advance is None or 0 <= tx_advance <= 1048576 }
templates:
  imports: from gnuradio import dbp
  make: dbp.user(frame=${frame}, index=${index}, tx_advance=${tx_advance}, sample_format='${sample_format}')
documentation: |-
  One user, on a radio of its own: samples in, and timed bursts and equalised symbols out.

  It finds the station's beacon, and follows its timing and carrier. Only while it has that lock does it send, in each frame, its pilots and a slot of its symbols. It gives a slot of estimates and their SINRs for each frame that has a beacon. If it loses the lock, it searches again.

  tx_advance is the latency of this user's radio in samples, by default the frame's. The status port tells of the link each second, and of what is wrong with it.

  Inputs:
  rx: Complex samples, with full scale at 1.
  s: Kind symbols: the users' symbols, in slots of [K, U, N]. The port is there only if the frame has uplink symbols.
  async_msgs: Messages: a radio's reports of late bursts and underflows, as UHD gives them.

  Outputs:
  tx: Complex samples, with full scale at 1.
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].
  sinr: Kind sinr: each user's SINR, not in dB, in slots of [U, N].
  status: Messages: the dictionary of status(), about once a second.

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  Index: The user's number, from 0.
  TX Advance: Samples by which bursts are sent early, for the radios' latency.
  Sample Format: The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767.
file_format: 1
