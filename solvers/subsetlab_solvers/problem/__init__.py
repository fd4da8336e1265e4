"""A regression problem: its checks, its standardised data and the scoring of answers."""
