# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_whitener
label: Whitener
category: '[DBP]/Building Blocks/Between Clusters'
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
- id: power
  label: Power
  dtype: real
  default: '1.0'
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
- label: G
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gram") }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
outputs:
- label: z
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("whitened") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 1e-30 <= power <= 1e+30 }
- ${ 0 <= error_var <= 1e+100 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.whitener(cell=${cell}, noise_var=${noise_var}, power=${power}, error_var=${error_var}, device=${device}, allocation=${allocation})
  callbacks:
  - set_noise_var(${noise_var})
  - set_power(${power})
documentation: |-
  PD's central step, z = (G + κI)⁻¹s/β with κ = U·N0/ρ².

  G is the sum of all clusters' Gram matrices, and z goes to every cluster's PD precoder. Any allocation of the power among the users is done here, with no more traffic.

  Inputs:
  G: Kind gram: a Gram matrix's lower triangle, row by row, in slots of [U(U+1)/2, N_g].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].

  Outputs:
  z: Kind whitened: the whitened symbols, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Allocation: How the power is shared among the users, by name or as a list.
file_format: 1
