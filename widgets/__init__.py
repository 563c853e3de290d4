"""Controls for the notebooks. The statistics stay in the core."""
