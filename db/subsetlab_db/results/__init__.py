"""The queries that read an experiment's runs, or take them over."""
