"""Other packages' algorithms, as solvers."""
