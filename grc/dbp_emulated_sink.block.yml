# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_emulated_sink
label: Emulated Sink
category: '[DBP]/Simulation/Emulated Radios'
flags:
- python
parameters:
- id: radio
  label: Radio
  dtype: raw
  default: radio
  hide: part
- id: cluster
  label: Cluster
  dtype: raw
  default: '0'
inputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ radio.frame.cell.size(cluster) }
outputs:
- label: y
  domain: stream
  dtype: complex
  vlen: ${ radio.frame.cell._row_length("received") }
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(radio.frame.cell.sizes)) }
templates:
  imports: from gnuradio import dbp
  make: dbp.emulated_sink(radio=${radio}, cluster=${cluster})
documentation: |-
  Stands in for a cluster's USRP sink, and gives what the users receive of its bursts.

  Add the clusters with a sum of kind received, and then the User Noise. A frame with no burst is a dropped slot. A burst that is wrongly tagged or timed is an error.

  Inputs:
  tx: Complex samples, with full scale at 1. Each of the cluster's antennas has such a port.

  Outputs:
  y: Kind received: what the users receive, in slots of [K, U, N].

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
  Cluster: The cluster's number, from 0; None is the whole array.
file_format: 1
