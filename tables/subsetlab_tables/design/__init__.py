"""From a table to the X and y of a regression, and the same step for new rows."""
