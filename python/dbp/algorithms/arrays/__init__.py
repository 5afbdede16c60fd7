"""The public functions on arrays, which check and convert what a user passes."""
