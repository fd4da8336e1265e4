"""Branch and bound, which proves a set best or bounds the best RSS."""
