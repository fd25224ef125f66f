"""A run's summary and tables, and their files."""

from .results import Results, load_results
