# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_fd_equalizer
label: FD Equalizer
category: '[DBP]/Building Blocks/Uplink'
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
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0.01'
- id: error_var
  label: Error Variance
  dtype: real
  default: '0.0'
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
inputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
- label: y
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("heard") }
outputs:
- label: sum
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("weighted") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= error_var <= 1e+100 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  make: dbp.fd_equalizer(cell=${cell}, cluster=${cluster}, noise_var=${noise_var}, error_var=${error_var}, device=${device})
  callbacks:
  - set_noise_var(${noise_var})
documentation: |-
  One cluster's own MMSE estimates times their SINRs, and after them those SINRs.

  Sum this over the clusters, with a sum of kind weighted, for the FD Combiner.

  Inputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].
  y: Kind heard: the uplink data that the antennas heard, in slots of [K, B_c, N].

  Outputs:
  sum: Kind weighted: estimates times their SINRs, and then the SINRs, in slots of [K+1, U, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
