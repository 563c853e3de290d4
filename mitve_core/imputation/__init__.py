"""Chained equations, compatible with a survival model."""
