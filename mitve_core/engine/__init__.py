"""The partial likelihood with time-varying effects, on plain arrays."""
