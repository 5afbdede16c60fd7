# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_ofdm_modulator
label: OFDM Modulator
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
- id: power
  label: Power
  dtype: real
  default: '1.0'
  hide: part
- id: drop_late
  label: Drop Late
  dtype: bool
  default: 'True'
  hide: part
inputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("antennas") }
outputs:
- label: tx
  domain: stream
  dtype: complex
  multiplicity: ${ frame.cell.size(cluster) }
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(frame.cell.sizes)) }
- ${ 1e-30 <= power <= 1e+30 }
templates:
  imports: from gnuradio import dbp
  make: dbp.ofdm_modulator(frame=${frame}, cluster=${cluster}, power=${power}, drop_late=${drop_late})
documentation: |-
  Sends each slot as one timed burst, on one sample port for each of a cluster's antennas.

  All clusters scale alike, by the frame's back-off from the whole array's power. Samples beyond full scale are clipped and counted. Dropped slots send nothing. Bursts carry tx_time, tx_sob and tx_eob, so leave the USRP sink's length tag empty.

  Inputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].

  Outputs:
  tx: Complex samples, with full scale at 1. Each of the cluster's antennas has such a port.

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Drop Late: Drop bursts that would be late; turn it off outside real time.
file_format: 1
