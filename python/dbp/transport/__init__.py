"""MPI and NCCL between clusters."""
