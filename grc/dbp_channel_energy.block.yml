# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_channel_energy
label: Channel Energy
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
- label: energy
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("energy") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.channel_energy(cell=${cell}, cluster=${cluster}, device=${device})
documentation: |-
  A cluster's ‖H_c‖²_F on each subcarrier. Sum it over the clusters for the MRT precoders.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].

  Outputs:
  energy: Kind energy: the channel's energy, in slots of [N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
