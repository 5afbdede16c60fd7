"""Packets into transport blocks and back. docs/reference/air-formats.md has their formats."""
