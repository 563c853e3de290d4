"""Fitting, pooling and what is read from a fit."""
