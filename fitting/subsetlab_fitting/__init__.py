"""Best subsets of one table over a range of sizes, and the choice among them.

`selection.select` is the way in, for the `fit` command and the scikit-learn estimator alike.
"""
