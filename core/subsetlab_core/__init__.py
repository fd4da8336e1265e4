"""Internal: what all packages share, such as errors, limits, settings and a run's outcome."""
