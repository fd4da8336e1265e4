"""Run by Alembic, inside the transaction that `schema.migrate` has opened."""

from alembic import context

from subsetlab_db.models import Base

context.configure(connection=context.config.attributes["connection"], target_metadata=Base.metadata)
context.run_migrations()
