# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_uplink_data
label: Uplink Data
category: '[DBP]/Simulation/Simulated Link'
flags:
- python
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: cluster
  label: Cluster
  dtype: raw
  default: '0'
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
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("channel") }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("heard") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from gnuradio import dbp
  make: dbp.uplink_data(cell=${cell}, cluster=${cluster}, noise_var=${noise_var}, seed=${seed})
  callbacks:
  - set_noise_var(${noise_var})
documentation: |-
  What a cluster's antennas hear of the users' symbols: Hᵀ times them, and noise.

  For a channel of unit mean power, the uplink's SNR is U·Es/noise_var.

  Inputs:
  H: Kind channel: the true channel, in slots of [U, B_c, N].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].

  Outputs:
  y: Kind heard: the uplink data that the antennas heard, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Seed: The seed of the random channel, symbols and noise.
file_format: 1
