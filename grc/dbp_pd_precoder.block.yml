# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_pd_precoder
label: PD Precoder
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
- label: z
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("whitened") }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.pd_precoder(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  A cluster's antenna samples from the whitened symbols, x_c = H_cᴴz.

  Inputs: H (estimate), z (whitened)

  Outputs: x (antennas)

  Cell: The Cell variable.
  Cluster: The cluster, from 0; None is the whole array.
  Device: The GPU's number.
file_format: 1
