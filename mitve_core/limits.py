"""Sizes beyond which input is refused at once. Each is far above real use."""

LEVELS = 200
COEFFICIENTS = 1_000
IMPUTATIONS = 10_000
CYCLES = 10_000
IMPUTED_CELLS = 500_000_000
FILE_BYTES = 2 * 1024**3
MODEL_CELLS = 250_000_000
