# Written by scripts/make_grc.py; change the block or _catalog.py instead.
id: variable_dbp_network
label: Network
category: '[DBP]'
flags:
- python
- show_id
parameters:
- id: transport
  label: Transport
  dtype: enum
  default: mpi
  options:
  - mpi
  - nccl
- id: stall_limit
  label: Stall Limit
  dtype: real
  default: '20.0'
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
asserts:
- ${ 0.1 <= stall_limit <= 1e+06 }
- ${ device is None or 0 <= device <= 1023 }
templates:
  imports: from gnuradio import dbp
  var_make: self.${id} = ${id} = dbp.network(transport='${transport}', stall_limit=${stall_limit}, device=${device})
value: ${ type('network', (), dict(rank=0, size=1)) }
documentation: |-
  The ranks that mpirun started, which all run this same flowgraph.

  Use its rank as the cluster of the per-cluster blocks, and its size as the cell's clusters. A rank that fails, or waits longer than the stall limit, ends the whole job. Unless it is given a device, a rank takes the GPU that is numbered as the rank is on its host. With nccl each rank needs a GPU of its own.

  Transport: How the ranks exchange their sums: mpi, or nccl between GPUs.
  Stall Limit: Seconds to wait for other ranks before ending the job.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
file_format: 1
