"""The numerical rules that every solver shares. Columns and response have unit norm here."""

EPSILON = 2.0**-52

# One RSS is better than another only if it is lower by more than this share.
BETTER = 1e-12

# An RSS at or below this is a perfect fit.
PERFECT = 1e-12

# An RSS from the update formulas is 1 minus a sum, so differences below this are rounding.
ROUNDING = 1e-14

# Solvers that work on the Gram matrix lose half the digits of the data. They never add a column
# whose squared distance from the span of the chosen ones is at most this.
DEPENDENT = 1e-10

# At this squared distance, the Gram matrix cannot tell a column from one that lies in the span.
REDUNDANT = 1e-13

# QR keeps all the digits. It takes a column within this plain distance of a span to lie in it.
NEGLIGIBLE = 1e-13

# QR fits a column only if its distance from the span is this many times its rounding error.
# Numbers that were written with 15 digits, as by Excel or R, carry about 13 times that error.
RESOLVED = 32.0

# "Optimal" means that no set has an RSS lower by more than this share.
PROOF_TOLERANCE = 1e-8

# After this many ties, only a clear improvement is worth a look. Ten factors of five dummies each
# can tie in ten million ways.
MOST_TIES = 2000
