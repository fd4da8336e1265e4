"""The classes that an estimator pickled by release 1.0 names, under their old path."""

from subsetlab_tables.design.transform import Feature as Factor
from subsetlab_tables.design.transform import Term
from subsetlab_tables.design.transform import Transform as Encoding

__all__ = ["Encoding", "Factor", "Term"]
