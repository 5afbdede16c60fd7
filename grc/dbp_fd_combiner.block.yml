# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_fd_combiner
label: FD Combiner
category: '[DBP]/Building Blocks/Uplink'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
inputs:
- label: sum
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("weighted") }
outputs:
- label: soft
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimates") }
- label: sinr
  domain: stream
  dtype: float
  vlen: ${ cell._row_length("sinr") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.fd_combiner(cell=${cell}, device=${device})
documentation: |-
  FD's last step in the uplink: the clusters' estimates, averaged with their SINRs as weights.

  The SINR that it gives is the sum of the clusters' SINRs.

  Inputs:
  sum: Kind weighted: estimates times their SINRs, and then the SINRs, in slots of [K+1, U, N].

  Outputs:
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].
  sinr: Kind sinr: each user's SINR, not in dB, in slots of [U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
