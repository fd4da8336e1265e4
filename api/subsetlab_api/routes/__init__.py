"""The HTTP API, one module for each resource. Routes parse, call and respond."""
