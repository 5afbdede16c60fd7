# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_channel_source
label: Channel Source
category: '[DBP]/Simulation/Simulated Link'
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
- id: channel
  label: Channel
  dtype: string
  default: rayleigh
- id: slots
  label: Slots
  dtype: int
  default: '0'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: axes
  label: Axes
  dtype: string
  default: ''
  hide: part
- id: variable
  label: Variable
  dtype: string
  default: ''
  hide: part
- id: delay_spread
  label: Delay Spread
  dtype: real
  default: '100.0'
  hide: part
- id: shadowing
  label: Shadowing
  dtype: real
  default: '8.0'
  hide: part
- id: area
  label: Area
  dtype: real
  default: '100.0'
  hide: part
- id: correlation
  label: Correlation
  dtype: real
  default: '0.0'
  hide: part
- id: doppler
  label: Doppler
  dtype: real
  default: '0.0'
  hide: part
- id: age
  label: Age
  dtype: real
  default: '0.5'
  hide: part
- id: delays
  label: Delays
  dtype: string
  default: ''
  hide: part
- id: spacing
  label: Spacing
  dtype: raw
  default: None
  hide: part
- id: shape
  label: Shape
  dtype: raw
  default: None
  hide: part
- id: keep_blocked
  label: Keep Blocked
  dtype: bool
  default: 'False'
  hide: part
- id: array_rows
  label: Array Rows
  dtype: int
  default: '1'
  hide: part
- id: sector
  label: Sector
  dtype: real
  default: '120.0'
  hide: part
outputs:
- label: H
  domain: stream
  dtype: complex
  vlen: ${ cell._row_length("channel") }
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ cluster is None or cluster in range(len(cell.sizes)) }
- ${ 0 <= slots <= 1099511627776 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ 0 <= delay_spread <= 100000 }
- ${ 0 <= shadowing <= 40 }
- ${ 1 <= area <= 100000 }
- ${ 0 <= correlation <= 1 }
- ${ 0 <= doppler <= 100000 }
- ${ 0 <= age <= 1e+06 }
- ${ spacing is None or 0.001 <= spacing <= 1e+12 }
- ${ 1 <= array_rows <= 65536 }
- ${ 0 <= sector <= 360 }
templates:
  imports: from gnuradio import dbp
  make: dbp.channel_source(cell=${cell}, cluster=${cluster}, channel=${channel}, slots=${slots}, seed=${seed}, axes=${axes}, variable=${variable}, delay_spread=${delay_spread}, shadowing=${shadowing}, area=${area}, correlation=${correlation}, doppler=${doppler}, age=${age}, delays=${delays}, spacing=${spacing}, shape=${shape}, keep_blocked=${keep_blocked}, array_rows=${array_rows}, sector=${sector})
documentation: |-
  A cluster's true channel in each slot, from a model, a file, an array or a function.

  Give every cluster's source the same settings and seed. A file is scaled to unit mean power, its slots repeat in order, and if it holds more users than the cell, each slot draws its own. Null subcarriers, rows with NaN and users without a path are left out.

  For users who move, feed the pilots from one source, and the data from a second one that differs only in its doppler. That one gives the same channel as it is age milliseconds later.

  Outputs:
  H: Kind channel: the true channel, in slots of [U, B_c, N].

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Cluster: The cluster's number, from 0; None is the whole array.
  Channel: A channel file, a pattern for several, or one of rayleigh, multipath, shadowing, cell-free, tdl-a to tdl-e and cdl-a to cdl-e.
  Slots: The number of slots to produce; 0 never ends.
  Seed: The seed of the random channel, symbols and noise.
  Axes: The file's axes, from slot, user, antenna, subcarrier, iq and path.
  Variable: The file's variable, or a pair as REAL,IMAG.
  Delay Spread: RMS delay spread in ns, for multipath, TDL and CDL.
  Shadowing: Log-normal shadowing in dB, for shadowing and cell-free.
  Area: Side of the cell-free square in metres.
  Correlation: Correlation of adjacent antennas within a cluster.
  Doppler: Largest Doppler shift in Hz, at which the channel ages.
  Age: Milliseconds from the pilots to the data, apart from exchanges.
  Delays: The file's variable with the paths' delays in seconds.
  Spacing: The subcarriers' spacing in Hz, for a file of paths; a model's is 15 kHz by default.
  Shape: The shape of a raw file of complex64, in which one length may be -1.
  Keep Blocked: Keep a file's users whose channel is all zero, to study outages.
  Array Rows: Rows of the planar array of TDL and CDL; 1 is a line.
  Sector: Degrees over which the users of TDL and CDL are spread.
file_format: 1
