# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_strict_sink
label: Strict Sink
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
- id: late_bursts
  label: Late Bursts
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
inputs:
- label: tx
  domain: stream
  dtype: ${ sample_format }
  multiplicity: ${ radio.frame.cell.size(cluster) }
outputs:
- label: async_msgs
  id: async_msgs
  domain: message
  optional: true
asserts:
- ${ isinstance(radio.frame.cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(radio.frame.cell.sizes)) }
templates:
  imports: from gnuradio import dbp
  make: dbp.strict_sink(radio=${radio}, cluster=${cluster}, late_bursts=${late_bursts}, sample_format='${sample_format}')
documentation: |-
  Stands in for a cluster's USRP sink, on a Strict Radio: one port for each antenna.

  It takes bursts with tx_time, tx_sob and tx_eob. A late one is dropped, and reported on async_msgs. late_bursts lists the numbers of bursts that the host is to hand over too late.

  Inputs:
  tx: Complex samples, with full scale at 1. Each of the cluster's antennas has such a port.

  Outputs:
  async_msgs: Messages: a radio's reports of late bursts and underflows, as UHD gives them.

  Radio: The dbp.emulated_radio, or for the strict blocks the dbp.strict_radio.
  Cluster: The cluster's number, from 0; None is the whole array.
  Late Bursts: The numbers of the bursts that reach the radio too late.
  Sample Format: The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767.
file_format: 1
