# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_pd_cluster
label: PD Cluster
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
- id: csi
  label: CSI
  dtype: enum
  default: ls
  options:
  - ls
  - perfect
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
- label: heard
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("pilots") }
- label: z
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("whitened") }
outputs:
- label: x
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("antennas") }
- label: G
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("gram") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 1 <= repeats <= 64 }
- ${ device is None or 0 <= device <= 1023 }
- ${ 1 <= comb_symbols <= 1024 }
templates:
  imports: from gnuradio import dbp
  make: dbp.pd_cluster(cell=${cell}, cluster=${cluster}, csi='${csi}', pilots='${pilots}', repeats=${repeats}, sequence=${sequence}, calibration=${calibration}, device=${device}, comb_symbols=${comb_symbols}, carriers=${carriers})
documentation: |-
  One cluster of partially decentralized (PD) precoding: estimator, Gram and PD Precoder.

  Sum all clusters' G for the Whitener, and bring its z back to each. The first input takes the pilots that the antennas heard, or with csi = perfect the channel itself.

  Inputs:
  heard: Kind pilots: the pilots that the antennas heard, in slots of [pilot symbols, B_c, N].
  z: Kind whitened: the whitened symbols, in slots of [K, U, N].

  Outputs:
  x: Kind antennas: what the antennas send, in slots of [K, B_c, N].
  G: Kind gram: a Gram matrix's lower triangle, row by row, in slots of [U(U+1)/2, N_g].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  CSI: The station's channel knowledge: least squares, or perfect.
  Pilots: Users send at once with DFT codes, in turns, or on interleaved subcarriers.
  Repeats: Times in a row that each pilot symbol is sent.
  Sequence: A complex factor on the pilots for each subcarrier, [N].
  Calibration: A dbp.Calibration, the name of its file in quotes, or for the station 'auto'.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Comb Symbols: Symbols among which comb pilots share out the users.
  Carriers: The used subcarriers as signed FFT bins, [N].
file_format: 1
