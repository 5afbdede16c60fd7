# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_ofdm_demodulator
label: OFDM Demodulator
category: '[DBP]/Building Blocks/OFDM and Recordings'
flags:
- python
parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: cluster
  label: Cluster
  dtype: raw
  default: '0'
- id: gain
  label: Gain
  dtype: real
  default: '1.0'
  hide: part
inputs:
- label: rx
  domain: stream
  dtype: complex
  multiplicity: ${ frame.cell.size(cluster) }
outputs:
- label: pilots
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("pilots") }
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(frame.cell.sizes)) }
- ${ 1e-30 <= gain <= 1e+30 }
templates:
  imports: from gnuradio import dbp
  make: dbp.ofdm_demodulator(frame=${frame}, cluster=${cluster}, gain=${gain})
documentation: |-
  Takes one sample port for each of a cluster's antennas, and gives each frame's pilots.

  Frames are found from rx_time tags, or without tags by counting samples. After an overflow it goes on with the next whole frame, and marks the slots between as dropped. The FFT is unitary.

  Inputs:
  rx: Complex samples, with full scale at 1. Each of the cluster's antennas has such a port.

  Outputs:
  pilots: Kind pilots: the pilots that the antennas heard, in slots of [pilot symbols, B_c, N].

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Gain: The factor from the radio's samples to the channel's units, not in dB.
file_format: 1
