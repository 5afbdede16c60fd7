# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_fd_cluster
label: FD Cluster
category: '[DBP]/Building Blocks/Cluster'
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
- id: csi
  label: CSI
  dtype: enum
  default: ls
  options:
  - ls
  - perfect
  hide: part
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0.01'
- id: power
  label: Power
  dtype: real
  default: '1.0'
  hide: part
- id: tau
  label: Tau
  dtype: raw
  default: None
  hide: part
- id: weighting
  label: Weighting
  dtype: enum
  default: none
  options:
  - none
  - gain-share
  hide: part
- id: shares
  label: Shares
  dtype: raw
  default: '''equal'''
  hide: part
- id: error_var
  label: Error Variance
  dtype: real
  default: '0.0'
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
- id: calibration
  label: Calibration
  dtype: raw
  default: None
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
- id: comb_symbols
  label: Comb Symbols
  dtype: int
  default: '1'
  hide: part
- id: carriers
  label: Carriers
  dtype: raw
  default: None
  hide: part
- id: allocation
  label: Allocation
  dtype: raw
  default: '''mse'''
  hide: part
inputs:
- label: heard
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("pilots") }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
- label: gains
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("gains") }
  hide: ${ weighting == 'none' }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
- label: gains
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("gains") }
  hide: ${ weighting == 'none' }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 1e-30 <= power <= 1e+30 }
- ${ tau is None or 1e-30 <= tau <= 1e+30 }
- ${ 0 <= error_var <= 1e+100 }
- ${ 1 <= repeats <= 64 }
- ${ device is None or 0 <= device <= 1023 }
- ${ 1 <= comb_symbols <= 1024 }
templates:
  imports: from gnuradio import dbp
  make: dbp.fd_cluster(cell=${cell}, cluster=${cluster}, csi='${csi}', noise_var=${noise_var}, power=${power}, tau=${tau}, weighting='${weighting}', shares=${shares}, error_var=${error_var}, pilots='${pilots}', repeats=${repeats}, sequence=${sequence}, calibration=${calibration}, device=${device}, comb_symbols=${comb_symbols}, carriers=${carriers}, allocation=${allocation})
  callbacks:
  - set_noise_var(${noise_var})
  - set_power(${power})
  - set_tau(${tau})
documentation: |-
  One cluster of fully decentralized (FD) precoding: estimator and FD Precoder.

  The first input takes the pilots that the antennas heard, or with csi = perfect the channel itself. With gain-share weighting, sum all clusters' gains, and bring the sum back to each.

  Inputs:
  heard: Kind pilots: the pilots that the antennas heard, in slots of [pilot symbols, B_c, N].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  gains: Kind gains: how well each user is heard, in slots of [U]. The port is there only with a weighting.

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].
  gains: Kind gains: how well each user is heard, in slots of [U]. The port is there only with a weighting.

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  CSI: The station's channel knowledge: least squares, or perfect.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Tau: The factor on FD's regulariser; by default a cluster's share of the power.
  Weighting: How each FD cluster weights the users.
  Shares: How FD's clusters share the power; gains follows the weighting.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Pilots: Users send at once with DFT codes, in turns, or on interleaved subcarriers.
  Repeats: Times in a row that each pilot symbol is sent.
  Sequence: A complex factor on the pilots for each subcarrier, [N].
  Calibration: A dbp.Calibration, the name of its file in quotes, or for the station 'auto'.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Comb Symbols: Symbols among which comb pilots share out the users.
  Carriers: The used subcarriers as signed FFT bins, [N].
  Allocation: How the power is shared among the users, by name or as a list.
file_format: 1
