"""Internal: the commands. Each imports what it needs when called, to keep `--help` quick."""
