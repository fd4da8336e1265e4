"""Solvers that add, drop or swap a column or two at a time."""
