"""Internal: from a file to a design matrix.

`reader.read_table` reads any supported file, and `design.prepare.prepare` makes X and y of it.
"""
