# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_precoder
label: Whole-Array Precoder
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
  default: pd-wf
  options:
  - pd-wf
  - fd-wf
  - wf
  - zf
  - mrt
  - admm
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
- id: iterations
  label: Iterations
  dtype: int
  default: '2'
  hide: part
- id: delta
  label: Delta
  dtype: real
  default: '0.3'
  hide: part
- id: gamma
  label: Gamma
  dtype: real
  default: '1.0'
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
- id: cluster_limit
  label: Cluster Limit
  dtype: raw
  default: None
  hide: part
- id: antenna_limit
  label: Antenna Limit
  dtype: raw
  default: None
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
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 1e-30 <= power <= 1e+30 }
- ${ tau is None or 1e-30 <= tau <= 1e+30 }
- ${ 1 <= iterations <= 1000 }
- ${ 1e-06 <= delta <= 1e+06 }
- ${ 1e-06 <= gamma <= 2 }
- ${ cluster_limit is None or 1e-30 <= cluster_limit <= 1e+30 }
- ${ antenna_limit is None or 1e-30 <= antenna_limit <= 1e+30 }
- ${ 0 <= error_var <= 1e+100 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.precoder(cell=${cell}, method=${method}, noise_var=${noise_var}, power=${power}, tau=${tau}, iterations=${iterations}, delta=${delta}, gamma=${gamma}, weighting='${weighting}', shares=${shares}, cluster_limit=${cluster_limit}, antenna_limit=${antenna_limit}, error_var=${error_var}, device=${device}, allocation=${allocation})
  callbacks:
  - set_method(${method})
  - set_noise_var(${noise_var})
  - set_power(${power})
  - set_tau(${tau})
documentation: |-
  Precodes for the whole array in one block, by any method: the fastest way on one machine.

  It gives what the per-cluster blocks give for the cell's clusters. The method may also be a function of your own, f(h, s, noise_var, power) -> x, or its name as module:function.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Method: The precoding method.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Tau: The factor on FD's regulariser; by default a cluster's share of the power.
  Iterations: The number of ADMM's iterations.
  Delta: ADMM's regulariser, delta.
  Gamma: ADMM's step size, gamma.
  Weighting: How each FD cluster weights the users.
  Shares: How FD's clusters share the power; gains follows the weighting.
  Cluster Limit: The most power that one cluster may send, in the units of rho^2.
  Antenna Limit: The most power that one antenna may send, in the units of rho^2.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Allocation: How the power is shared among the users, by name or as a list.
file_format: 1
