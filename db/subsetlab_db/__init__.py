"""Internal: the SQL models, every query, and the migrations."""
