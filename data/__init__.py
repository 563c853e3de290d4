"""Example data; README.md gives their provenance."""
