"""Internal: errors, limits, settings and logs, which every other package shares."""
