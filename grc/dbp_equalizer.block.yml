# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_equalizer
label: Equalizer
category: '[DBP]'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: method
  label: Method
  dtype: string
  default: pd-mmse
  options:
  - pd-mmse
  - fd-mmse
  - mmse
  - zf
  - mrc
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0.01'
- id: error_var
  label: Error Variance
  dtype: real
  default: '0.0'
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
inputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("heard") }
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
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= error_var <= 1e+100 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.equalizer(cell=${cell}, method=${method}, noise_var=${noise_var}, error_var=${error_var}, device=${device})
  callbacks:
  - set_noise_var(${noise_var})
documentation: |-
  The users' symbols from what the whole array heard, by any method, and each user's SINR.

  The estimates are unbiased. It gives what the per-cluster blocks give for the cell's clusters.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  y: Kind heard: the uplink data that the antennas heard, in slots of [K, B_c, N].

  Outputs:
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N].
  sinr: Kind sinr: each user's SINR, not in dB, in slots of [U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Method: The equaliser.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
