# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_downlink_channel
label: Downlink Channel
category: '[DBP]/Simulation/Simulated Link'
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
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("channel") }
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("received") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
templates:
  imports: from gnuradio import dbp
  make: dbp.downlink_channel(cell=${cell}, cluster=${cluster})
documentation: |-
  What the users receive from one cluster, H_c x_c.

  Add the clusters with a sum of kind received, and then the User Noise.

  Inputs:
  H: Kind channel: the true channel, in slots of [U, B_c, N].
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Outputs:
  y: Kind received: what the users receive, in slots of [K, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
file_format: 1
