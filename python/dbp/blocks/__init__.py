"""Thin GNU Radio blocks over precoding/."""
