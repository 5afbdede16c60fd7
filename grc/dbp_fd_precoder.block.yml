# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_fd_precoder
label: FD Precoder
category: '[DBP]/Cluster'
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

  Inputs: H (estimate), s (symbols), gains (gains)

  Outputs: x (antennas)

  Cell: The Cell variable.
  Cluster: The cluster, from 0; None is the whole array.
  Noise Variance: Noise variance N0 at a user, or in the uplink at an antenna.
  Power: Total transmit power on a subcarrier, rho^2.
  Tau: FD's regulariser factor; by default a cluster's power share.
  Weighting: Weighting of the users in each FD cluster.
  Shares: FD's power shares: equal, by size, by the gains of weighting, or a list.
  Error Variance: Error variance of a channel estimate, which acts as noise.
  Device: The GPU's number.
  Allocation: How the power is shared among the users; or a list of their shares.
file_format: 1
