"""Linear algebra that knows nothing of solvers."""
