"""A run's folder: one SQLite file with every evaluation, and the steps that led to them. See docs/store.md."""
