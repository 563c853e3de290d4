"""Figures of the gaps and of the imputations."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from .. import diagnostics
from ..errors import ModelError
from ..imputation.imputations import Imputations
from ..model.columns import numbers
from . import style

_OBSERVED, _IMPUTED = "#BBBBBB", style.PALETTE[0]
_MOST_PATTERNS = 12
_MOST_CHAINS = 30


def missingness(data: pd.DataFrame, columns: Sequence[Any] | None = None, *, ax: Any = None) -> Figure:
    """The commonest combinations of gaps, with the number of rows that have each."""
    table = diagnostics.patterns(data, columns)
    shown = table.iloc[:_MOST_PATTERNS]
    missing = shown.index.to_frame().to_numpy(dtype=float)
    figure, (panel,) = style.panels(
        1, ax, size=(1.9 + 0.22 * min(missing.shape[1], 14), 1 + 0.15 * len(shown))
    )
    panel.pcolormesh(
        missing, cmap=ListedColormap([_OBSERVED, _IMPUTED]), vmin=0, vmax=1, edgecolors="white", linewidth=1.5
    )
    panel.set_xticks(
        np.arange(missing.shape[1]) + 0.5, map(style.literal, table.index.names), rotation=30, ha="right"
    )
    panel.set_yticks(
        np.arange(len(shown)) + 0.5, [f"{rows:,.0f} ({percent:.1f}%)" for rows, percent in shown.to_numpy()]
    )
    panel.invert_yaxis()
    panel.spines[:].set_visible(False)
    panel.tick_params(length=0)
    rest = table.iloc[_MOST_PATTERNS:]
    style.label(
        panel,
        "",
        f"{rest['rows'].sum():,} more rows have {len(rest)} rarer patterns" if len(rest) else "",
        "Rows",
    )
    style.legend(figure, [panel], {"Observed": Patch(color=_OBSERVED), "Missing": Patch(color=_IMPUTED)})
    return figure


def trace(imputations: Imputations, quantities: Sequence[str] | None = None, *, ax: Any = None) -> Figure:
    """Each chain over its cycles, for the named quantities of the trace; by default the imputed values' means."""
    table = imputations.trace
    known = list(pd.unique(table["quantity"]))
    chosen = (
        [name for name in known if not name.startswith("log HR")] if quantities is None else list(quantities)
    )
    if not chosen or set(chosen) - set(known):
        raise ModelError(f"The trace holds {', '.join(map(repr, known)) or 'nothing'}.")
    figure, axes = style.panels(len(chosen), ax, size=(3.3, 2.1))
    handles = {}
    for name, panel in zip(chosen, axes):
        chains = table[table["quantity"] == name].pivot(index="cycle", columns="imputation", values="value")
        marker = "o" if len(chains) == 1 else ""
        handles["One imputation"] = panel.plot(
            chains.iloc[:, :_MOST_CHAINS], color=_IMPUTED, alpha=0.35, linewidth=0.8, marker=marker
        )[0]
        handles["Mean of all"] = panel.plot(chains.mean(axis=1), color="black", linewidth=2, marker=marker)[0]
        panel.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
        measure, _, subject = name.partition(" of ")
        style.label(
            panel,
            subject.removeprefix("imputed "),
            "Cycle",
            measure[0].upper() + measure[1:] + " of draws" * ("HR" not in measure),
        )
    style.legend(figure, axes, handles)
    return figure


def imputed(imputations: Imputations, columns: Sequence[Any] | None = None, *, ax: Any = None) -> Figure:
    """The distribution of observed and of imputed values in each imputed column."""
    record, table = imputations._record, diagnostics.imputed_values(imputations)
    chosen = list(record.draws if columns is None else columns)
    if not chosen or set(chosen) - set(record.draws):
        raise ModelError(f"The imputed columns are: {', '.join(map(repr, record.draws)) or 'none'}.")
    figure, axes = style.panels(len(chosen), ax, size=(3.3, 2.1))
    for name, panel in zip(chosen, axes):
        summary = table.loc[name]
        if "sd" in summary.index:
            sides = [numbers(side.dropna()) for side in (record.data[name], record.draws[name])]
            ends = np.percentile(sides[0], [0, 99.5]), np.percentile(sides[1], [0.1, 99.5])
            low, high = np.min(ends), np.max(ends)
            whole = high - low <= 40 and all((side == np.round(side)).all() for side in sides)
            edges = np.arange(low - 0.5, high + 1) if whole else np.linspace(low, high + 1e-9, 26)
            observed, drawn = (np.histogram(side, edges)[0] / len(side) for side in sides)
            panel.stairs(observed, edges, fill=True, color=_OBSERVED)
            panel.stairs(drawn, edges, color=_IMPUTED, linewidth=1.6)
        else:
            places, levels = (
                np.arange(len(summary)),
                [style.literal(s.removeprefix("share of ")) for s in summary.index],
            )
            panel.bar(places - 0.2, summary["observed"], 0.4, color=_OBSERVED)
            panel.bar(places + 0.2, summary["imputed"], 0.4, color=_IMPUTED)
            panel.set_xticks(places, levels, rotation=0 if sum(map(len, levels)) < 28 else 60)
        style.percent_axis(panel.yaxis)
        style.label(panel, name, "Value", "Share of values")
    style.legend(figure, axes, {"Observed": Patch(color=_OBSERVED), "Imputed": Patch(color=_IMPUTED)})
    return figure
