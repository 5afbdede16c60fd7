"""The CUDA kernels, and the backend that launches them."""
