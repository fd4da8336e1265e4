"""Solvers that take hard-thresholded gradient steps."""
