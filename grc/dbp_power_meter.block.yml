# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_power_meter
label: Power Meter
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
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
templates:
  imports: from gnuradio import dbp
  make: dbp.power_meter(cell=${cell}, cluster=${cluster})
documentation: |-
  Measures what a cluster sends: power() in all, and antenna_powers() for each antenna.

  Both are means over all symbols and subcarriers so far, in the units of ρ².

  Inputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
file_format: 1
