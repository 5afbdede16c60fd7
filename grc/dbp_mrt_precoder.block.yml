# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_mrt_precoder
label: MRT Precoder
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
- id: power
  label: Power
  dtype: real
  default: '1.0'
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
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
- label: energy
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("energy") }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 1e-30 <= power <= 1e+30 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.mrt_precoder(cell=${cell}, cluster=${cluster}, power=${power}, device=${device})
  callbacks:
  - set_power(${power})
documentation: |-
  A cluster's antenna samples by maximum-ratio transmission, x_c = H_cᴴs/β.

  β² = Es‖H‖²_F/ρ², from the sum of all clusters' Channel Energy.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  energy: Kind energy: the channel's energy, in slots of [N_g].

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
