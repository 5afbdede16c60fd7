# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_packet_encoder
label: Packet Encoder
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
- id: queue_limit
  label: Queue Limit
  dtype: int
  default: '256'
  hide: part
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
- label: in
  id: in
  domain: message
  optional: true
  multiplicity: ${ frame.cell.users if user is None else 1 }
outputs:
- label: s
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("symbols") }
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ user is None or 0 <= user <= 1023 }
- ${ 1 <= queue_limit <= 1048576 }
templates:
  imports: from gnuradio import dbp
  make: dbp.packet_encoder(frame=${frame}, user=${user}, rate='${rate}', queue_limit=${queue_limit}, code='${code}', link='${link}')
documentation: |-
  Turns PDUs of 1 to 9000 bytes into the symbols for a Station, or for a User.

  With the user None it is the station's, and has a port for each user. Packets are cut and packed into slots, and get a CRC-32 and an error-correcting code. A user with nothing to send gets filling, so nobody waits. The decoder must have the same code and rate. Packets that find the queue full are dropped, and so are PDUs that hold no such bytes; both are counted and warned of.

  An adaptive link chooses its own code and rates, and repeats what is lost. Wire its encoder and its decoder directly to one Station or User, through which they talk to each other.

  Inputs:
  in: Messages: the packets to send, as PDUs. The station's block has one for each user, with the user's number appended.

  Outputs:
  s: Kind symbols: the users' symbols, in slots of [K, U, N].

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  User: The user's number, from 0; None is the station's side.
  Rate: The rate of the error-correcting code; 1/3 and 5/6 are LDPC's alone.
  Queue Limit: Packets that may wait for each user; more are dropped.
  Code: The error-correcting code; ldpc is that of 5G.
  Link: A fixed link has one code and rate. An adaptive one chooses each user's LDPC rate and power, repeats what is lost, and steers the users.
file_format: 1
