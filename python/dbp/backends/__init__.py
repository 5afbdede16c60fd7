"""The handful of operations that every precoder is made of, on a CPU or a GPU."""
