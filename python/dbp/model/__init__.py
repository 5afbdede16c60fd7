"""Frozen descriptions: the cell, its streams, the frame and the methods' settings."""
