"""The classes that an estimator pickled by release 1.0 names, under their old path."""

from subsetlab_tables.design.transform import Encoding, Factor, Term

__all__ = ["Encoding", "Factor", "Term"]
