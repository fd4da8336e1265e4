"""Internal: FastAPI routes, access control and web pages."""
