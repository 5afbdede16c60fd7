# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: variable_dbp_strict_radio
label: Strict Radio
category: '[DBP]/Simulation/Emulated Radios'
flags:
- python
- show_id
parameters:
- id: frame
  label: Frame
  dtype: raw
  default: frame
  hide: part
- id: noise_var
  label: Noise Variance
  dtype: real
  default: '0.01'
- id: seed
  label: Seed
  dtype: int
  default: '0'
- id: network
  label: Network
  dtype: raw
  default: None
  hide: part
- id: seconds
  label: Seconds
  dtype: raw
  default: None
  hide: part
- id: latency
  label: Latency
  dtype: raw
  default: None
  hide: part
- id: drift
  label: Drift
  dtype: real
  default: '1.0'
  hide: part
- id: coupling_db
  label: Coupling (dB)
  dtype: raw
  default: None
  hide: part
- id: master_clock_rate
  label: Master Clock Rate
  dtype: raw
  default: None
  hide: part
- id: epochs
  label: Epochs
  dtype: raw
  default: ()
  hide: part
- id: dead
  label: Dead
  dtype: raw
  default: ()
  hide: part
- id: without
  label: Without
  dtype: raw
  default: ()
  hide: part
- id: ppm
  label: Ppm
  dtype: real
  default: '2.0'
  hide: part
- id: user_latencies
  label: User Latencies
  dtype: raw
  default: ()
  hide: part
- id: doppler
  label: Doppler
  dtype: real
  default: '0.0'
  hide: part
- id: path_losses
  label: Path Losses
  dtype: raw
  default: ()
  hide: part
- id: distances
  label: Distances
  dtype: raw
  default: ()
  hide: part
- id: impairments
  label: Impairments
  dtype: raw
  default: None
  hide: part
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= seed <= 9223372036854775807 }
- ${ seconds is None or 1e-06 <= seconds <= 1e+09 }
- ${ latency is None or 0 <= latency <= 4096 }
- ${ 0 <= drift <= 1e+06 }
- ${ coupling_db is None or -300 <= coupling_db <= 100 }
- ${ master_clock_rate is None or 1 <= master_clock_rate <= 1e+11 }
- ${ 0 <= ppm <= 100 }
- ${ 0 <= doppler <= 100000 }
templates:
  imports: from gnuradio import dbp
  var_make: self.${id} = ${id} = dbp.strict_radio(frame=${frame}, noise_var=${noise_var}, seed=${seed}, network=${network}, seconds=${seconds}, latency=${latency}, drift=${drift}, coupling_db=${coupling_db}, master_clock_rate=${master_clock_rate}, epochs=${epochs}, dead=${dead}, without=${without}, ppm=${ppm}, user_latencies=${user_latencies}, doppler=${doppler}, path_losses=${path_losses}, distances=${distances}, impairments=${impairments})
value: ${ dbp.strict_radio(frame) }
documentation: |-
  A station's radios and the air, as unkind as real ones, for Strict Source, Sink and Users.

  Each cluster is one radio. It has latency, filters that ring, oscillators that lock at new phases and drift, ports that are deaf while it sends, ramps, and arbitrary levels. It drops late bursts, and rounds its rate. noise_var is the noise on the pilots. The channel holds still, unless doppler makes it fade from sample to sample, with Clarke's correlation. A list gives each user its own Doppler shift.

  A user with a Strict User Source and Sink has a radio of its own, with its own clock, start and distance. user_latencies lists their latencies, which are otherwise the station's.

  Its time waits for the flowgraph, so give the station drop_late = False and a lead of 5 or more.

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Seed: The seed of the random channel, symbols and noise.
  Network: The dbp.network, when the flowgraph runs on several ranks.
  Seconds: The time on the air after which the radios stop.
  Latency: The strict radios' latency in samples; by default a B200's.
  Drift: Degrees a second by which each oscillator drifts.
  Coupling (dB): How much better the antennas hear each other than a user, in dB.
  Master Clock Rate: The radios' master clock in Hz; by default one that suits the rate.
  Epochs: For each cluster, the seconds by which its clock is ahead.
  Dead: The numbers of the antennas whose cables are off.
  Without: The traits to leave out: 'all', or some of latency, filters, phases, drift, deafness, ramps, levels.
  Ppm: The largest error of a user's own clock, in parts per million.
  User Latencies: The latency of each user's radio in samples, [U].
  Doppler: Largest Doppler shift in Hz, at which the channel ages.
  Path Losses: The dB by which each user's paths are weaker, [U].
  Distances: How far each user's own radio is from the station, in metres, [U].
  Impairments: A laboratory's troubles by name, such as {'dc': -30, 'tone': (7e5, -34)}.
file_format: 1
