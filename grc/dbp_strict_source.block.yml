# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_strict_source
label: Strict Source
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
- id: overflows
  label: Overflows
  dtype: raw
  default: ()
  hide: part
- id: sample_format
  label: Sample Format
  dtype: enum
  default: fc32
  options:
  - fc32
  - sc16
  hide: part
outputs:
- label: rx
  domain: stream
  dtype: ${ sample_format }
  multiplicity: ${ radio.frame.cell.size(cluster) }
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(radio.frame.cell.sizes)) }
templates:
  imports: from gnuradio import dbp
  make: dbp.strict_source(radio=${radio}, cluster=${cluster}, overflows=${overflows}, sample_format='${sample_format}')
documentation: |-
  Stands in for a cluster's USRP source, on a Strict Radio: one port for each antenna.

  overflows lists pairs of a sample number and how many samples are lost from there on, which need not be a whole number. Each gap is followed by new tags, as with UHD.

  Outputs:
  rx: Complex samples, with full scale at 1. Each of the cluster's antennas has such a port.

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
  Cluster: The cluster's number, from 0; None is the whole array.
  Overflows: Pairs of a sample number and how many samples are lost there.
  Sample Format: The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767.
file_format: 1
