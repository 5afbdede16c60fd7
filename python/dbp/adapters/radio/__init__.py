"""The blocks that meet a radio: the station, the user, OFDM and recordings."""
