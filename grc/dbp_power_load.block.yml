# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_power_load
label: Power Load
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
inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
outputs:
- label: load
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("load") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ cluster_limit is None or 1e-30 <= cluster_limit <= 1e+30 }
- ${ antenna_limit is None or 1e-30 <= antenna_limit <= 1e+30 }
templates:
  imports: from gnuradio import dbp
  make: dbp.power_load(cell=${cell}, cluster=${cluster}, cluster_limit=${cluster_limit}, antenna_limit=${antenna_limit})
documentation: |-
  A cluster's power in a slot, as a share of its tightest limit.

  Take the maximum over all clusters with a sum of kind load, and give it to each Back-off. With no limit the load is 0, and that path only makes all clusters drop the same slots.

  Inputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Outputs:
  load: Kind load: the power as a share of its limit, in slots of [1].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Cluster Limit: The most power that one cluster may send, in the units of rho^2.
  Antenna Limit: The most power that one antenna may send, in the units of rho^2.
file_format: 1
