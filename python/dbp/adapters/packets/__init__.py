"""The blocks between PDUs and symbols."""
