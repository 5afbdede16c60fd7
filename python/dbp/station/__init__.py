"""The base station: each method, in one process or across ranks."""
