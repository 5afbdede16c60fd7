# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_channel_estimator
label: Channel Estimator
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
- id: pilots
  label: Pilots
  dtype: enum
  default: dft
  options:
  - dft
  - turns
  - comb
  hide: part
- id: repeats
  label: Repeats
  dtype: int
  default: '1'
  hide: part
- id: sequence
  label: Sequence
  dtype: raw
  default: None
  hide: part
- id: calibration
  label: Calibration
  dtype: raw
  default: None
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
- id: comb_symbols
  label: Comb Symbols
  dtype: int
  default: '1'
  hide: part
- id: carriers
  label: Carriers
  dtype: raw
  default: None
  hide: part
inputs:
- label: pilots
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("pilots") }
outputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("estimate") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 1 <= repeats <= 64 }
- ${ device is None or 0 <= device <= 1023 }
- ${ 1 <= comb_symbols <= 1024 }
templates:
  imports: from gnuradio import dbp
  make: dbp.channel_estimator(cell=${cell}, cluster=${cluster}, pilots='${pilots}', repeats=${repeats}, sequence=${sequence}, calibration=${calibration}, device=${device}, comb_symbols=${comb_symbols}, carriers=${carriers})
documentation: |-
  A cluster's least-squares channel estimate from the users' orthogonal uplink pilots.

  The uplink channel is the transpose of the downlink's, so the estimate serves the downlink as it is, or after a calibration. With a group, each group's mean is handed on. With two or more repeats, noise_var() estimates the noise on the pilots. Comb pilots are interpolated between subcarriers, so give a radio frame's carriers with them.

  Inputs:
  pilots: Kind pilots: the pilots that the antennas heard, in slots of [pilot symbols, B_c, N].

  Outputs:
  H: Kind estimate: the channel's estimate, in slots of [U, B_c, N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Pilots: Users send at once with DFT codes, in turns, or on interleaved subcarriers.
  Repeats: Times in a row that each pilot symbol is sent.
  Sequence: A complex factor on the pilots for each subcarrier, [N].
  Calibration: A dbp.Calibration, the name of its file in quotes, or for the station 'auto'.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Comb Symbols: Symbols among which comb pilots share out the users.
  Carriers: The used subcarriers as signed FFT bins, [N].
file_format: 1
