# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_user_noise
label: User Noise
category: '[DBP]/Simulation/Simulated Link'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0.01'
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
inputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("received") }
outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("received") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from gnuradio import dbp
  make: dbp.user_noise(cell=${cell}, noise_var=${noise_var}, seed=${seed})
  callbacks:
  - set_noise_var(${noise_var})
documentation: |-
  Adds each user's noise. For a channel of unit mean power, the SNR is ρ²/noise_var.

  Inputs:
  y: Kind received: what the users receive, in slots of [K, U, N].

  Outputs:
  y: Kind received: what the users receive, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Seed: The seed of the random channel, symbols and noise.
file_format: 1
