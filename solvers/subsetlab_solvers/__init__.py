"""Internal: the numerics. `subsetlab` re-exports what users and plug-ins need."""
