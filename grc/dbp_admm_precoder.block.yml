# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_admm_precoder
label: ADMM Precoder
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
- id: first
  label: First
  dtype: bool
  default: 'False'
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
- label: factor
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("factor") }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("symbols") }
- label: state
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("state") }
  hide: ${ first }
- label: sum
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("consensus") }
  hide: ${ first }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("unscaled") }
- label: power
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("power") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 1e-06 <= delta <= 1e+06 }
- ${ 1e-06 <= gamma <= 2 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.admm_precoder(cell=${cell}, cluster=${cluster}, first=${first}, delta=${delta}, gamma=${gamma}, device=${device})
documentation: |-
  A cluster's last ADMM iteration: its antenna samples before scaling, and their power.

  Sum the power over all clusters for ADMM Scale.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  factor: Kind factor: ADMM's inverse, in slots of [2, U, U, N_g].
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  state: Kind state: ADMM's state, in slots of [2, K, U, N]. The first iteration has no such port.
  sum: Kind consensus: ADMM's consensus, in slots of [K, U, N]. The first iteration has no such port.

  Outputs:
  x: Kind unscaled: ADMM's output before it is scaled, in slots of [K, B_c, N].
  power: Kind power: the power of ADMM's unscaled output, in slots of [N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  First: This is the first iteration, which has no state or consensus input.
  Delta: ADMM's regulariser, delta.
  Gamma: ADMM's step size, gamma.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
