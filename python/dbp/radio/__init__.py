"""Everything between the radios and the precoder: OFDM, TDD timing and calibration."""
