"""The users' rates in a cell-free network."""
