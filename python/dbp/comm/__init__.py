"""The Communicator between clusters: in one process, over MPI and over NCCL."""
