"""Kept only for estimators that release 1.0 pickled."""
