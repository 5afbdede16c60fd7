# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: variable_dbp_cell
label: Cell
category: '[DBP]'
flags:
- python
- show_id
parameters:
- id: users
  label: Users
  dtype: int
  default: '16'
- id: antennas
  label: Antennas
  dtype: int
  default: '64'
- id: clusters
  label: Clusters
  dtype: raw
  default: '2'
- id: subcarriers
  label: Subcarriers
  dtype: int
  default: '1200'
- id: symbols
  label: Symbols
  dtype: int
  default: '7'
- id: modulation
  label: Modulation
  dtype: enum
  default: 64qam
  options:
  - 64qam
  - qpsk
  - 16qam
  - 256qam
- id: beta
  label: Beta
  dtype: enum
  default: pilot
  options:
  - pilot
  - known
  hide: part
- id: symbol_energy
  label: Symbol Energy
  dtype: real
  default: '1.0'
  hide: part
- id: group
  label: Group
  dtype: int
  default: '1'
  hide: part
- id: backend
  label: Backend
  dtype: enum
  default: auto
  options:
  - auto
  - native
  - numpy
  - cupy
  hide: part
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
- id: resident
  label: Resident
  dtype: bool
  default: 'False'
  hide: part
- id: slots_per_call
  label: Slots per Call
  dtype: raw
  default: None
  hide: part
asserts:
- ${ 1 <= users <= 1024 }
- ${ 1 <= antennas <= 65536 }
- ${ 1 <= subcarriers <= 1048576 }
- ${ 1 <= symbols <= 65536 }
- ${ 1e-30 <= symbol_energy <= 1e+30 }
- ${ 1 <= group <= 1048576 }
- ${ device is None or 0 <= device <= 1023 }
- ${ slots_per_call is None or 1 <= slots_per_call <= 1024 }
templates:
  imports: from gnuradio import dbp
  var_make: self.${id} = ${id} = dbp.cell(users=${users}, antennas=${antennas}, clusters=${clusters}, subcarriers=${subcarriers}, symbols=${symbols}, modulation='${modulation}', beta='${beta}', symbol_energy=${symbol_energy}, group=${group}, backend='${backend}', device=${device}, resident=${resident}, slots_per_call=${slots_per_call})
value: ${ dbp.cell(users=users, antennas=antennas, clusters=clusters, subcarriers=subcarriers, symbols=symbols, modulation=modulation, beta=beta, symbol_energy=symbol_energy, group=group, backend=backend, device=device, resident=resident, slots_per_call=slots_per_call) }
documentation: |-
  The dimensions of a cell, and where its blocks compute.

  Type them once here, and pass the cell to every block. With beta = pilot, the first symbol of each slot is the users' pilot.

  Users: The number of users, U, each with one antenna.
  Antennas: The number of the base station's antennas, B.
  Clusters: The number of clusters, or a list of how many antennas each has.
  Subcarriers: The number of subcarriers in use, N.
  Symbols: The number of OFDM symbols in a slot, K.
  Modulation: The constellation, which has Gray labels.
  Beta: How users learn their gain: from a slot's first symbol, or by being told.
  Symbol Energy: The mean energy of a symbol, Es, not in dB.
  Group: How many adjacent subcarriers share one precoder.
  Backend: Where to compute; auto takes a working GPU, else native.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Resident: Leave channels, Gram matrices and z on the GPU between dbp blocks.
  Slots per Call: The most slots that a block holds back at once; by default about 1 MB.
file_format: 1
