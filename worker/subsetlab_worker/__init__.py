"""Internal: the Celery worker, dispatch, the pinned solver process and its watchdog."""
