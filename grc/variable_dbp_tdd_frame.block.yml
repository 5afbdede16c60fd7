# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: variable_dbp_tdd_frame
label: TDD Frame
category: '[DBP]'
flags:
- python
- show_id
parameters:
- id: cell
  label: Cell
  dtype: raw
  default: cell
  hide: part
- id: preset
  label: Preset
  dtype: enum
  default: auto
  options:
  - auto
  - lte1.4
  - lte3
  - lte5
  - lte10
  - lte15
  - lte20
  - '802.11'
- id: fft_size
  label: FFT Size
  dtype: raw
  default: None
  hide: part
- id: prefix
  label: Prefix
  dtype: raw
  default: None
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: raw
  default: None
  hide: part
- id: carriers
  label: Carriers
  dtype: raw
  default: None
  hide: part
- id: repeats
  label: Repeats
  dtype: int
  default: '1'
  hide: part
- id: guard
  label: Guard
  dtype: int
  default: '1'
  hide: part
- id: lead
  label: Lead
  dtype: raw
  default: '8'
- id: start_time
  label: Start Time
  dtype: real
  default: '0.0'
- id: back_off_db
  label: Back-off (dB)
  dtype: real
  default: '15.0'
- id: scramble
  label: Scramble
  dtype: bool
  default: 'True'
  hide: part
- id: pilot_starts
  label: Pilot Starts
  dtype: raw
  default: None
  hide: part
- id: length
  label: Length
  dtype: raw
  default: None
  hide: part
- id: pilots
  label: Pilots
  dtype: enum
  default: dft
  options:
  - dft
  - turns
  - comb
  hide: part
- id: comb_symbols
  label: Comb Symbols
  dtype: int
  default: '1'
  hide: part
- id: beacon
  label: Beacon
  dtype: bool
  default: 'False'
  hide: part
- id: uplink_symbols
  label: Uplink Symbols
  dtype: int
  default: '0'
  hide: part
- id: tx_advance
  label: TX Advance
  dtype: raw
  default: None
  hide: part
asserts:
- ${ isinstance(cell, dbp.cell) }
- ${ fft_size is None or 2 <= fft_size <= 2097152 }
- ${ prefix is None or 0 <= prefix <= 1048576 }
- ${ sample_rate is None or 1 <= sample_rate <= 1e+11 }
- ${ 1 <= repeats <= 64 }
- ${ 0 <= guard <= 65536 }
- ${ lead == 'auto' or 0 <= lead <= 1048576 }
- ${ 0 <= start_time <= 1e+11 }
- ${ -20 <= back_off_db <= 200 }
- ${ length is None or 1 <= length <= 2147483648 }
- ${ 1 <= comb_symbols <= 1024 }
- ${ 0 <= uplink_symbols <= 65536 }
- ${ tx_advance is None or 0 <= tx_advance <= 1048576 }
templates:
  imports: from gnuradio import dbp
  var_make: self.${id} = ${id} = dbp.tdd_frame(cell=${cell}, preset='${preset}', fft_size=${fft_size}, prefix=${prefix}, sample_rate=${sample_rate}, carriers=${carriers}, repeats=${repeats}, guard=${guard}, lead=${lead}, start_time=${start_time}, back_off_db=${back_off_db}, scramble=${scramble}, pilot_starts=${pilot_starts}, length=${length}, pilots='${pilots}', comb_symbols=${comb_symbols}, beacon=${beacon}, uplink_symbols=${uplink_symbols}, tx_advance=${tx_advance})
value: ${ dbp.tdd_frame(cell=cell, preset=preset, fft_size=fft_size, prefix=prefix, sample_rate=sample_rate, carriers=carriers, repeats=repeats, guard=guard, lead=lead, start_time=start_time, back_off_db=back_off_db, scramble=scramble, pilot_starts=pilot_starts, length=length, pilots=pilots, comb_symbols=comb_symbols, beacon=beacon, uplink_symbols=uplink_symbols, tx_advance=tx_advance) }
documentation: |-
  The OFDM grid and TDD frame that all clusters share.

  A frame is the users' pilots, their data if any, a guard, the downlink symbols after a beacon if any, and another guard. Frame n starts at start_time + n·duration on the radios' clock, and slot n is sent in frame n + lead. By default the subcarriers lie evenly around an unused DC; carriers lists others, as signed FFT bins. To read another system's frames, give the sample at which each pilot's FFT starts, and the length.

  On real radios, bursts are sent tx_advance samples early and are padded with zeros. None takes what a station's automatic calibration measures, and otherwise means radios without latency.

  Cell: The dbp.cell that holds the dimensions, which in GRC is the Cell variable.
  Preset: The OFDM grid; auto takes the smallest that holds the subcarriers.
  FFT Size: The FFT's size in samples, instead of the preset's.
  Prefix: Cyclic prefix in samples, instead of the preset's.
  Sample Rate: Samples per second, instead of the preset's.
  Carriers: The used subcarriers as signed FFT bins, [N].
  Repeats: Times in a row that each pilot symbol is sent.
  Guard: The number of silent OFDM symbols before and after the downlink.
  Lead: The number of whole frames between a slot's pilots and its burst; 'auto' keeps it as short as the host can hold.
  Start Time: The radios' time in seconds at which slot 0 begins.
  Back-off (dB): Mean antenna power in dB below full scale.
  Scramble: Turn each subcarrier by a known phase, which keeps pilots' peaks low.
  Pilot Starts: For each pilot symbol, the sample of the frame at which its FFT starts.
  Length: Samples in a frame, instead of what its symbols take.
  Pilots: Users send at once with DFT codes, in turns, or on interleaved subcarriers.
  Comb Symbols: Symbols among which comb pilots share out the users.
  Beacon: Start each burst with a beacon, by which users find the frame.
  Uplink Symbols: OFDM symbols of data that the users send after their pilots.
  TX Advance: Samples by which bursts are sent early, for the radios' latency.
file_format: 1
