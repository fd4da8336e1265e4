"""The queries by which workers and the reconciler share out jobs."""
