# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_uplink_channel
label: Uplink Channel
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
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: pilots
  label: Pilots
  dtype: enum
  default: dft
  options:
  - dft
  - turns
  - comb
  hide: part
- id: repeats
  label: Repeats
  dtype: int
  default: '1'
  hide: part
- id: sequence
  label: Sequence
  dtype: raw
  default: None
  hide: part
- id: comb_symbols
  label: Comb Symbols
  dtype: int
  default: '1'
  hide: part
inputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("channel") }
outputs:
- label: pilots
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("pilots") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ 1 <= repeats <= 64 }
- ${ 1 <= comb_symbols <= 1024 }
templates:
  imports: from gnuradio import dbp
  make: dbp.uplink_channel(cell=${cell}, cluster=${cluster}, noise_var=${noise_var}, seed=${seed}, pilots='${pilots}', repeats=${repeats}, sequence=${sequence}, comb_symbols=${comb_symbols})
  callbacks:
  - set_noise_var(${noise_var})
documentation: |-
  What a cluster's antennas hear of the users' pilots: Hᵀ times the pilots, and noise.

  Each user sends with power 1, so the pilots' SNR per user is 1/noise_var.

  Inputs:
  H: Kind channel: the true channel, in slots of [U, B_c, N].

  Outputs:
  pilots: Kind pilots: the pilots that the antennas heard, in slots of [pilot symbols, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Seed: The seed of the random channel, symbols and noise.
  Pilots: Users send at once with DFT codes, in turns, or on interleaved subcarriers.
  Repeats: Times in a row that each pilot symbol is sent.
  Sequence: A complex factor on the pilots for each subcarrier, [N].
  Comb Symbols: Symbols among which comb pilots share out the users.
file_format: 1
