"""The classes that an estimator pickled by release 1.0 names.

Unpickling fills in their attributes, and the estimator then converts them.
"""


class Encoding:
    """Has `terms`, and `levels` by column."""


class Term:
    """Has `name` and `factors`."""


class Factor:
    """Has `column` and `level`."""
