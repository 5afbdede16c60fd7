# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: variable_dbp_emulated_radio
label: Emulated Radio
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
asserts:
- ${ isinstance(frame.cell, dbp.cell) }
- ${ 0 <= noise_var <= 1e+200 }
- ${ 0 <= seed <= 9223372036854775807 }
templates:
  imports: from gnuradio import dbp
  var_make: self.${id} = ${id} = dbp.emulated_radio(frame=${frame}, noise_var=${noise_var}, seed=${seed})
value: ${ dbp.emulated_radio(frame=frame, noise_var=noise_var, seed=seed) }
documentation: |-
  A base station's radios, its users' radios and the air, for Emulated Source and Sink.

  Each slot has its own Rayleigh multipath, which holds from its pilots to its burst. Every transmit and receive chain has a random gain, phase and delay, and the converters clip. noise_var is the noise on the uplink pilots. Give the demodulators this radio's gain.

  Frame: The dbp.tdd_frame, which in GRC is the TDD Frame variable.
  Noise Variance: The noise variance N0 at a user, or in the uplink at an antenna, not in dB.
  Seed: The seed of the random channel, symbols and noise.
file_format: 1
