"""BER against SNR, on arrays."""
