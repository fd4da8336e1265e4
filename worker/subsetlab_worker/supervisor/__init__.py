"""The side that takes jobs, watches the solver process and stores results."""
