# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_sigmf_sink
label: SigMF Sink
category: '[DBP]/Building Blocks/OFDM and Recordings'
flags:
- python
parameters:
- id: path
  label: Path
  dtype: string
  default: recording
- id: channels
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: sample_rate
  label: Sample Rate
  dtype: real
  default: '1920000.0'
  hide: part
- id: datatype
  label: Datatype
  dtype: enum
  default: cf32
  options:
  - cf32
  - ci16
inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
asserts:
- ${ 1 <= channels <= 65536 }
- ${ sample_rate is None or 1 <= sample_rate <= 1e+11 }
templates:
  imports: from gnuradio import dbp
  make: dbp.sigmf_sink(path=${path}, channels=${channels}, sample_rate=${sample_rate}, datatype='${datatype}')
documentation: |-
  Records one port for each antenna into PATH.sigmf-data and PATH.sigmf-meta.

  Each rx_time or tx_time tag starts a capture, so gaps and bursts play back as they were. In ci16, full scale is 1. The metadata is completed when the flowgraph stops, and only then is an earlier recording of that name replaced.

  Inputs:
  in: Complex samples, with full scale at 1. There are channels such ports.

  Path: The recording's path, without its ending.
  Channels: The number of ports, one for each antenna.
  Sample Rate: Samples per second, instead of the preset's.
  Datatype: The samples' format: complex floats of 32 bits, or integers of 16.
file_format: 1
