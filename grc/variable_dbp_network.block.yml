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
  - zmq
- id: stall_limit
  label: Stall Limit
  dtype: real
  default: '20.0'
- id: device
  label: Device
  dtype: raw
  default: None
  hide: part
- id: rank
  label: Rank
  dtype: raw
  default: None
- id: hosts
  label: Hosts
  dtype: raw
  default: None
- id: key
  label: Key
  dtype: raw
  default: None
asserts:
- ${ 0.1 <= stall_limit <= 1e+06 }
- ${ device is None or 0 <= device <= 1023 }
- ${ rank is None or 0 <= rank <= 65535 }
templates:
  imports: from gnuradio import dbp
  var_make: self.${id} = ${id} = dbp.network(transport='${transport}', stall_limit=${stall_limit}, device=${device}, rank=${rank}, hosts=${hosts}, key=${key})
value: ${ type('network', (), dict(rank=0, size=1)) }
documentation: |-
  The processes that share one array, which all run this same flowgraph.

  With zmq they are hosts that were started separately. They share a station, which stays on the air when one of them fails. Host 0 is the root, and each listens at its own entry of hosts.

  With mpi or nccl they are the ranks that mpirun started. Use the network's rank as the cluster of the per-cluster blocks, and its size as the cell's clusters. A rank that fails, or waits longer than the stall limit, ends the whole job. Unless it is given a device, a rank takes the GPU that is numbered as the rank is on its host. With nccl each rank needs a GPU of its own.

  Transport: How the processes exchange their sums: mpi, nccl between GPUs, or zmq.
  Stall Limit: Seconds to wait for other ranks before ending the job.
  Device: The GPU's number; by default it follows the cell, or the rank on its host.
  Rank: With zmq, this host's place in hosts; 0 is the root.
  Hosts: With zmq, where each host listens, such as 10.0.0.1:5600.
  Key: With zmq, a secret file of 32 bytes or more that all hosts have.
file_format: 1
