# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_admm_scale
label: ADMM Scale
category: '[DBP]/ADMM'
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
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("unscaled") }
- label: power
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("power") }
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
  make: dbp.admm_scale(cell=${cell}, cluster=${cluster}, power=${power}, device=${device})
  callbacks:
  - set_power(${power})
documentation: |-
  Scales a cluster's ADMM output so that each subcarrier has the power ρ² over the slot.

  Inputs: x (unscaled), power (power)

  Outputs: x (antennas)

  Cell: The Cell variable.
  Cluster: The cluster, from 0; None is the whole array.
  Power: Total transmit power on a subcarrier, rho^2.
  Device: The GPU's number.
file_format: 1
