"""The blocks that a real site would not need."""
