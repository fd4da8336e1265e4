"""The numerical rules that every solver shares. RSS here is on a response of unit norm."""

EPSILON = 2.0**-52

# One RSS is better than another only if it is lower by more than this share.
BETTER = 1e-12

# A unit column whose squared distance from the span of the chosen ones is at most this is
# dependent on them, and never added.
DEPENDENT = 1e-10

# An RSS at or below this is a perfect fit.
PERFECT = 1e-12

# An RSS from the update formulas is 1 minus a sum, so differences below this are rounding.
ROUNDING = 1e-14

# Scoring's stricter DEPENDENT. Distances depend on the order of the columns, and a set that a
# solver rightly built in its own order must survive being fitted in another.
REDUNDANT = 1e-13

# A unit column within this plain distance of a span lies in it, as far as arithmetic can tell.
NEGLIGIBLE = 1e-13

PROOF_TOLERANCE = 1e-8
