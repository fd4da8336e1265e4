"""An instance's numbers: generated, or from a data set."""
