"""Compiling kernels, counting CPU time and keeping the best set."""
