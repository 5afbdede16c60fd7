"""Bytes to symbols and back. docs/packets.md describes the format on the air."""
