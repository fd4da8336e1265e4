"""Internal: running jobs under limits."""
