"""The emulator: radios, and the air between them."""
