# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: dbp_sigmf_source
label: SigMF Source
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
outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ channels }
asserts:
- ${ 1 <= channels <= 65536 }
templates:
  imports: from gnuradio import dbp
  make: dbp.sigmf_source(path=${path}, channels=${channels})
documentation: |-
  Plays a SigMF recording or archive of complex samples once, on one port for each channel.

  A collection's streams follow each other on the ports. A recording of the SigMF Sink gets back its rx_time tags, or its bursts' tags. In other recordings, samples that core:global_index or core:datetime shows as lost become a gap in rx_time.

  Outputs:
  out: Complex samples, with full scale at 1. There are channels such ports.

  Path: The recording's path, without its ending.
  Channels: The number of ports, one for each antenna.
file_format: 1
