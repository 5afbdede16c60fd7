"""Everything that a real site would not need: channels, air, users and emulated radios."""
