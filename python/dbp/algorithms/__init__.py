"""The precoders and equalisers, on any backend."""
