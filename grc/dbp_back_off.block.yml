# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_back_off
label: Back-off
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
inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
- label: load
  domain: stream
  dtype: f64
  vlen: ${ cell._row_length("load") }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
templates:
  imports: from gnuradio import dbp
  make: dbp.back_off(cell=${cell}, cluster=${cluster})
documentation: |-
  Scales a cluster's slot down by the largest load of all clusters, which keeps the nulls.

  Inputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].
  load: Kind load: the power as a share of its limit, in slots of [1].

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
file_format: 1
