"""The precoders' and equalisers' stages as blocks."""
