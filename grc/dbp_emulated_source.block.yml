# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_emulated_source
label: Emulated Source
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
- id: slots
  label: Slots
  dtype: int
  default: '0'
- id: overflows
  label: Overflows
  dtype: raw
  default: ()
  hide: part
outputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ radio.frame.cell.size(cluster) }
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(radio.frame.cell.sizes)) }
- ${ 0 <= slots <= 1099511627776 }
templates:
  imports: from gnuradio import dbp
  make: dbp.emulated_source(radio=${radio}, cluster=${cluster}, slots=${slots}, overflows=${overflows})
documentation: |-
  Stands in for a cluster's USRP source: one port for each antenna, with the users' pilots.

  overflows lists pairs of a sample number and how many samples are lost from there on, and overflow(samples) loses some now. Each gap is followed by new tags, as with UHD.

  Outputs:
  rx: Complex samples, with full scale at 1. Each of the cluster's antennas has such a port.

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
  Cluster: The cluster's number, from 0; None is the whole array.
  Slots: The number of slots to produce; 0 never ends.
  Overflows: Pairs of a sample number and how many samples are lost there.
file_format: 1
