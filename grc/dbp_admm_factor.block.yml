# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_admm_factor
label: ADMM Factor
category: '[DBP]/Building Blocks/ADMM'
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
- id: power
  label: Power
  dtype: real
  default: '1.0'
  hide: part
- id: delta
  label: Delta
  dtype: real
  default: '0.3'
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
inputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
outputs:
- label: factor
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("factor") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 1e-30 <= power <= 1e+30 }
- ${ 1e-06 <= delta <= 1e+06 }
- ${ 0 <= error_var <= 1e+100 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.admm_factor(cell=${cell}, cluster=${cluster}, noise_var=${noise_var}, power=${power}, delta=${delta}, error_var=${error_var}, device=${device})
  callbacks:
  - set_noise_var(${noise_var})
  - set_power(${power})
documentation: |-
  A cluster's (G_c + κI/δ)⁻¹, computed once per slot for all ADMM iterations.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].

  Outputs:
  factor: Kind factor: ADMM's inverse, in slots of [2, U, U, N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Delta: ADMM's regulariser, delta.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
