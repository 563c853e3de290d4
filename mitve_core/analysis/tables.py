"""Estimates and intervals as the cells of a journal's table."""

import numpy as np
import pandas as pd


def interval_text(estimate: float, low: float, high: float) -> str:
    """An estimate and its interval, with as many decimals as tell the ends apart."""
    with np.errstate(all="ignore"):
        decimals = int(np.clip(np.nan_to_num(np.ceil(-np.log10(high - low)) + 1), 2, 8))

    def text(value: float) -> str:
        if not 10.0**-decimals <= value < 1e5:
            return f"{value:.2g}"
        return f"{value:.0f}" if value >= 100 and decimals == 2 else f"{value:.{decimals}f}"

    shown = map(text, (estimate, low, high))
    return "{} ({} to {})".format(*shown)


def interval_table(ratios: pd.DataFrame) -> pd.DataFrame:
    """`Fit.hazard_ratios` with a row per covariate and a column per time."""
    cells: dict[str, dict[str, str]] = {}
    for (covariate, time), row in zip(ratios.index, ratios.to_numpy()):
        cells.setdefault(covariate, {})[f"at time {time:g}"] = interval_text(*row)
    return pd.DataFrame.from_dict(cells, orient="index").rename_axis("covariate")
