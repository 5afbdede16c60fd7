# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_station
label: Station
category: '[DBP]'
flags:
- python
parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: method
  label: Method
  dtype: string
  default: pd-wf
  options:
  - pd-wf
  - fd-wf
  - wf
  - zf
  - mrt
  - admm
- id: noise_var
  label: Noise Variance
  dtype: raw
  default: None
- id: calibration
  label: Calibration
  dtype: raw
  default: None
- id: drop_late
  label: Drop Late
  dtype: bool
  default: 'True'
  hide: part
- id: network
  label: Network
  dtype: raw
  default: None
  hide: part
- id: gain
  label: Gain
  dtype: real
  default: '1.0'
  hide: part
- id: power
  label: Power
  dtype: real
  default: '1.0'
  hide: part
- id: tau
  label: Tau
  dtype: raw
  default: None
  hide: part
- id: iterations
  label: Iterations
  dtype: int
  default: '2'
  hide: part
- id: delta
  label: Delta
  dtype: real
  default: '0.3'
  hide: part
- id: gamma
  label: Gamma
  dtype: real
  default: '1.0'
  hide: part
- id: weighting
  label: Weighting
  dtype: enum
  default: none
  options:
  - none
  - gain-share
  hide: part
- id: shares
  label: Shares
  dtype: raw
  default: '''equal'''
  hide: part
- id: cluster_limit
  label: Cluster Limit
  dtype: raw
  default: None
  hide: part
- id: antenna_limit
  label: Antenna Limit
  dtype: raw
  default: None
  hide: part
- id: error_var
  label: Error Variance
  dtype: real
  default: '0.0'
  hide: part
- id: allocation
  label: Allocation
  dtype: raw
  default: '''mse'''
  hide: part
- id: compression
  label: Compression
  dtype: raw
  default: 'False'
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
- label: rx
  domain: stream
  dtype: ${ sample_format }
  multiplicity: ${ frame.cell.size(None if network is None else 0) }
- label: s
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("symbols") }
- label: async_msgs
  id: async_msgs
  domain: message
  optional: true
- label: calibrate
  id: calibrate
  domain: message
  optional: true
outputs:
- label: tx
  domain: stream
  dtype: ${ sample_format }
  multiplicity: ${ frame.cell.size(None if network is None else 0) }
- label: soft
  domain: stream
  dtype: complex
  vlen: ${ frame.cell._row_length("estimates") }
  hide: ${ not frame.uplink_symbols }
- label: sinr
  domain: stream
  dtype: float
  vlen: ${ frame.cell._row_length("sinr") }
  hide: ${ not frame.uplink_symbols }
- label: status
  id: status
  domain: message
  optional: true
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ noise_var is None or 0 <= noise_var <= 1e+200 }
- ${ 1e-30 <= gain <= 1e+30 }
- ${ 1e-30 <= power <= 1e+30 }
- ${ tau is None or 1e-30 <= tau <= 1e+30 }
- ${ 1 <= iterations <= 1000 }
- ${ 1e-06 <= delta <= 1e+06 }
- ${ 1e-06 <= gamma <= 2 }
- ${ cluster_limit is None or 1e-30 <= cluster_limit <= 1e+30 }
- ${ antenna_limit is None or 1e-30 <= antenna_limit <= 1e+30 }
- ${ 0 <= error_var <= 1e+100 }
templates:
  imports: from gnuradio import dbp
  make: dbp.station(frame=${frame}, method=${method}, noise_var=${noise_var}, calibration=${calibration}, drop_late=${drop_late}, network=${network}, gain=${gain}, power=${power}, tau=${tau}, iterations=${iterations}, delta=${delta}, gamma=${gamma}, weighting='${weighting}', shares=${shares}, cluster_limit=${cluster_limit}, antenna_limit=${antenna_limit}, error_var=${error_var}, allocation=${allocation}, compression=${compression}, sample_format='${sample_format}')
  callbacks:
  - set_method(${method})
  - set_noise_var(${noise_var})
  - set_tau(${tau})
documentation: |-
  The whole base station: antenna samples and the users' symbols in, timed bursts out.

  It finds each frame's pilots from rx_time tags, estimates the channel, precodes a slot of symbols and sends it the frame's lead later. A frame is sent by all clusters in use, or by none. Each cluster has its own radios, so tags are read and written on each cluster's first port.

  If the frame has uplink symbols, the last two outputs give the users' symbols and their SINRs, one slot for each frame, by the equaliser that is the precoder's twin.

  If it has a beacon, users may come and go, and an absent one gets no power.

  With a noise variance of None it measures the noise and the level itself, and needs no gain. With the calibration 'auto' it measures the radios' latency and calibrates over the air, twice a second and on any message at calibrate. The symbols wait until it has. Connect each sink's async_msgs. The status port tells of levels, users, the calibration and the counts each second.

  With a network, the ports are those of this rank's clusters, and rank 0's symbols are sent. With zmq it stays on the air when a host fails, as it does when a cluster's radio stops. Read sent(), late(), lost() and clipped() at any time, for instance with a Function Probe.

  Inputs:
  rx: Complex samples, with full scale at 1. Each antenna has such a port, or with a network each of this rank's.
  s: Kind symbols: the users' symbols, in slots of [K, U, N].
  async_msgs: Messages: a radio's reports of late bursts and underflows, as UHD gives them.
  calibrate: Messages: any one starts a calibration.

  Outputs:
  tx: Complex samples, with full scale at 1. Each antenna has such a port, or with a network each of this rank's.
  soft: Kind estimates: estimates of the users' symbols, in slots of [K, U, N]. The port is there only if the frame has uplink symbols.
  sinr: Kind sinr: each user's SINR, not in dB, in slots of [U, N]. The port is there only if the frame has uplink symbols.
  status: Messages: the dictionary of status(), about once a second.

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  Method: The precoding method.
  Noise Variance: The noise variance N0, for a channel that gain brings to unit power. With None the station measures both.
  Calibration: A dbp.Calibration, the name of its file in quotes, or for the station 'auto'.
  Drop Late: Drop bursts that would be late; turn it off outside real time.
  Network: The dbp.network, when the flowgraph runs on several ranks.
  Gain: The factor from the radio's samples to the channel's units, not in dB.
  Power: The power of all antennas on a subcarrier, rho^2, in the units of the noise variance.
  Tau: The factor on FD's regulariser; by default a cluster's share of the power.
  Iterations: The number of ADMM's iterations.
  Delta: ADMM's regulariser, delta.
  Gamma: ADMM's step size, gamma.
  Weighting: How each FD cluster weights the users.
  Shares: How FD's clusters share the power; gains follows the weighting.
  Cluster Limit: The most power that one cluster may send, in the units of rho^2.
  Antenna Limit: The most power that one antenna may send, in the units of rho^2.
  Error Variance: The error variance of each entry of the channel estimate, which acts as noise.
  Allocation: How the power is shared among the users, by name or as a list.
  Compression: Compress the link between clusters. True sends the Gram matrix in 16 bits and the uplink's estimates in 9, and a number sends both in that many.
  Sample Format: The radio's samples: pairs of floats, or of 16-bit integers with full scale at 32767.
file_format: 1
