"""Internal: getting stored jobs into the broker."""
