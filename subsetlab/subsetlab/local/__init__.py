"""The service on this machine: its home folder, its embedded broker, and starting all of it."""
