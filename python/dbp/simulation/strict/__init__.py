"""Radios as unkind as real ones. Only `users` and `radio` know of a frame."""
