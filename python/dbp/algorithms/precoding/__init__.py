"""The downlink's arithmetic."""
