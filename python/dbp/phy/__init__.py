"""What goes on the air: OFDM, pilots, timing, calibration and codes."""
