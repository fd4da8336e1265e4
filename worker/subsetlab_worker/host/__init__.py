"""This host's cores, processes and resource usage."""
