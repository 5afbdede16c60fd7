# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_fd_precoder
label: FD Precoder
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
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
- id: allocation
  label: Allocation
  dtype: raw
  default: '''mse'''
  hide: part
inputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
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
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 1e-30 <= power <= 1e+30 }
- ${ tau is None or 1e-30 <= tau <= 1e+30 }
- ${ 0 <= error_var <= 1e+100 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.fd_precoder(cell=${cell}, cluster=${cluster}, noise_var=${noise_var}, power=${power}, tau=${tau}, weighting='${weighting}', shares=${shares}, error_var=${error_var}, device=${device}, allocation=${allocation})
  callbacks:
  - set_noise_var(${noise_var})
  - set_power(${power})
  - set_tau(${tau})
documentation: |-
  A cluster's antenna samples from the symbols alone, x_c = Q(H_c, κ_c)s/β_c.

  The cluster sends its share ρ_c² of the whole array's power, and κ_c = τ·U·N0/ρ_c². With gain-share weighting, the third input takes the sum of all clusters' User Gains.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  gains: Kind gains: how well each user is heard, in slots of [U]. The port is there only with a weighting.

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Tau: The factor on FD's regulariser; by default a cluster's share of the power.
  Weighting: How each FD cluster weights the users.
  Shares: How FD's clusters share the power; gains follows the weighting.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Allocation: How the power is shared among the users, by name or as a list.
file_format: 1
