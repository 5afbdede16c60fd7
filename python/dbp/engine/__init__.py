"""The station and the user: timed samples in, and timed bursts and events out."""
