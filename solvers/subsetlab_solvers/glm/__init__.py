"""Generalised linear models: a file for each loss, and the Newton fit that they share."""
