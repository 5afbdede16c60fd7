# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_packet_decoder
label: Packet Decoder
category: '[DBP]'
flags:
- python
parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: user
  label: User
  dtype: raw
  default: None
- id: rate
  label: Rate
  dtype: enum
  default: 1/2
  options:
  - 1/2
  - 2/3
  - 3/4
  - none
  - 1/3
  - 5/6
- id: code
  label: Code
  dtype: enum
  default: convolutional
  options:
  - convolutional
  - ldpc
  hide: part
- id: link
  label: Link
  dtype: enum
  default: fixed
  options:
  - fixed
  - adaptive
  hide: part
inputs:
- label: soft
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("estimates") }
- label: sinr
  domain: stream
  dtype: float
  vlen: ${ frame.cell._row_length("sinr") }
outputs:
- label: out
  id: out
  domain: message
  optional: true
  multiplicity: ${ frame.cell.users if user is None else 1 }
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ user is None or 0 <= user <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.packet_decoder(frame=${frame}, user=${user}, rate='${rate}', code='${code}', link='${link}')
documentation: |-
  Turns the estimates and SINRs of a Station, or of a User, back into the PDUs that were sent.

  With the user None it is the station's, and has a port for each user. A packet comes out whole, once and in order, or is counted as lost. The encoder must have the same link, code and rate. A Station or a User that feeds it directly has the measured SINRs and the losses in its status.

  Inputs:
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].
  sinr: Kind sinr: each user's SINR, not in dB, in slots of [U, N].

  Outputs:
  out: Messages: the packets that arrived, as PDUs. The station's block has one for each user, with the user's number appended.

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  User: The user's number, from 0; None is the station's side.
  Rate: The rate of the error-correcting code; 1/3 and 5/6 are LDPC's alone.
  Code: The error-correcting code; ldpc is that of 5G.
  Link: A fixed link has one code and rate. An adaptive one chooses each user's LDPC rate and power, repeats what is lost, and steers the users.
file_format: 1
