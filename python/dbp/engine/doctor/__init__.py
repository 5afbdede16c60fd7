"""Says what is wrong with a link, and what to do about it."""
