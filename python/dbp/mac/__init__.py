"""Packets into transport blocks and back. docs/packets.md describes the format on the air."""
