"""The uplink's arithmetic."""
