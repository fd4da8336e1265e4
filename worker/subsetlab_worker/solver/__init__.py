"""The solver process: the only place where a solver's code runs."""
