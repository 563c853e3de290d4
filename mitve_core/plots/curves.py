"""Effects and risks over time."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..analysis.prediction import as_subjects
from ..diagnostics import incidence
from ..errors import ModelError
from ..model.specification import Specification
from . import style
from .fitted import Fitted

_INTERVAL = ["coef", "coef lower 95%", "coef upper 95%"]
_MOST_RISK_CURVES = 28


def _time_label(model: Specification, given: str | None) -> str:
    return given or ("Time" if str(model.duration_col).lower() == "time" else f"Time ({model.duration_col})")


def _draw_interval(
    ax: Axes, x: np.ndarray, values: np.ndarray, look: dict[str, Any], filled: bool, step: bool = False
) -> Any:
    """``values`` holds the estimate and its two limits as columns."""
    drawstyle = "steps-post" if step else "default"
    if filled:
        ax.fill_between(
            x,
            values[:, 1],
            values[:, 2],
            color=look["color"],
            alpha=0.15,
            linewidth=0,
            step="post" if step else None,
        )
    else:
        ax.plot(x, values[:, 1:], linewidth=0.6, alpha=0.55, drawstyle=drawstyle, **look)
    return ax.plot(x, values[:, 0], linewidth=1.8, zorder=3, drawstyle=drawstyle, **look)[0]


def effects(
    fits: Mapping[str, Fitted],
    covariates: Any = None,
    *,
    scale: str = "ratio",
    until: float | None = None,
    truth: Mapping[str, Callable[[np.ndarray], Any]] | None = None,
    knots: bool = False,
    time_label: str | None = None,
    ax: Any = None,
) -> Figure:
    """
    A panel per covariate, with each named fit's effect and its 95% interval over a rug of event times.

    ``scale`` is "ratio" or "log". ``until`` ends the time axis; the default is the 99th percentile of events.
    ``truth`` maps covariates to their true log hazard ratio as a function of time. ``knots`` marks those of the
    last fit. The limits follow the estimates and the central part of the intervals, so wide tails run off.
    """
    if scale not in ("ratio", "log"):
        raise ModelError(f"scale must be 'ratio' or 'log', not {scale!r}.")
    last = list(fits.values())[-1]
    chosen = (
        last.covariates if covariates is None else [covariates] if isinstance(covariates, str) else covariates
    )
    names = [last.covariates[k] for name in chosen for k in last._columns(name)]
    events = max((fit.event_times for fit in fits.values()), key=len)
    end = np.percentile(events, 99) if until is None else until
    if not end > events[0]:
        raise ModelError(f"The time axis must end after the first event, at {events[0]:g}. Set until.")
    central = np.percentile(events, [10, 90])
    shown = (lambda values: np.exp(np.clip(values, -300, 300))) if scale == "ratio" else np.asarray
    figure, axes = style.panels(len(names), ax)
    handles = {}
    for name, panel in zip(names, axes):
        extent = [0.0]
        for position, (method, fit) in enumerate(fits.items()):
            if name not in fit.covariates:
                continue
            cuts = np.array(fit.knots[name])
            times = np.concatenate([np.linspace(events[0], end, 200), cuts, np.nextafter(cuts, np.inf)])
            times = np.sort(times[(times >= events[0]) & (times <= min(end, fit._follow_up))])
            values = fit.effect(name, times)[_INTERVAL].to_numpy()
            handles[method] = _draw_interval(
                panel, times, shown(values), style.line(method, position), len(fits) <= 3
            )
            inner = values[(times >= central[0]) & (times <= central[1])]
            extent += [
                *np.percentile(values[:, 0], [2, 98]),
                *np.nanpercentile(inner if len(inner) else values, [1, 99]),
            ]
        if truth and name in truth:
            times = np.linspace(events[0], end, 200)
            true = np.broadcast_to(truth[name](times), times.shape)
            handles["Truth"] = panel.plot(times, shown(true), linewidth=2.4, zorder=4, **style.line("Truth"))[
                0
            ]
            extent += [*np.percentile(true, [2, 98])]
        for cut in last.knots[name] if knots else ():
            handles["Knots"] = panel.axvline(cut, color=style.GREY, linewidth=0.7, linestyle=(0, (2, 3)))
        panel.axhline(shown(np.zeros(1))[0], color=style.GREY, linewidth=0.8)
        style.rug(panel, events)
        low, high = (
            np.clip([min(extent), max(extent)], -12, 12) if scale == "ratio" else (min(extent), max(extent))
        )
        limits = shown(np.array([low - 0.15 * (high - low), high + 0.1 * (high - low)]))
        if scale == "ratio":
            panel.set_yscale("log")
            style.ratio_axis(panel.yaxis, *limits)
        panel.set(xlim=(0 if events[0] < end / 4 else events[0], end), ylim=limits)
        style.label(panel, name, _time_label(last.model, time_label), _ratio_label(last.model, scale))
    style.legend(figure, axes, handles)
    return figure


def _ratio_label(model: Specification, scale: str) -> str:
    name = "subdistribution HR" if model.family == "Fine-Gray" else "hazard ratio"
    return f"Log {name}" if scale == "log" else name[0].upper() + name[1:]


def forest(fits: Mapping[str, Fitted], time: float | None = None, *, ax: Any = None) -> Figure:
    """
    Each named fit's hazard ratios and 95% intervals at one time, a panel per covariate. The default is a
    round one near the median event.
    """
    last = list(fits.values())[-1]
    time = float(np.median(last._typical_times())) if time is None else time
    figure, axes = style.panels(len(last.covariates), ax, size=(3.3, 0.8 + 0.22 * len(fits)))
    handles = {}
    for name, panel in zip(last.covariates, axes):
        values = {
            method: fit.effect(name, time)[_INTERVAL].to_numpy()[0]
            for method, fit in fits.items()
            if name in fit.covariates
        }
        for row, (method, logs) in enumerate(values.items()):
            colour, ratios = style.line(method, row)["color"], np.exp(np.clip(logs, -300, 300))
            panel.plot(ratios[1:], [row, row], color=colour, linewidth=1.6)
            handles[method] = panel.plot(ratios[0], row, "o", color=colour, markersize=5)[0]
        logs = np.clip(np.nan_to_num([0, *np.ravel(list(values.values()))]), -8, 8)
        limits = np.exp([logs.min() - 0.08 * np.ptp(logs), logs.max() + 0.08 * np.ptp(logs)])
        panel.axvline(1, color=style.GREY, linewidth=0.8)
        panel.set(xscale="log", xlim=limits, ylim=(len(values) - 0.4, -0.6), yticks=[])
        panel.spines["left"].set_visible(False)
        style.ratio_axis(panel.xaxis, *limits)
        style.label(
            panel, name, _ratio_label(last.model, "ratio") + (f" at time {time:.3g}" if last.varying else "")
        )
    style.legend(figure, axes, handles)
    return figure


def risk(
    fits: Mapping[str, Fitted],
    newdata: Any,
    times: Sequence[float] | None = None,
    *,
    time_label: str | None = None,
    ax: Any = None,
) -> Figure:
    """Predicted risk with 95% intervals. One fit gives a curve per subject; several give a panel per subject."""
    subjects, last = as_subjects(newdata), list(fits.values())[-1]
    if len(subjects) > _MOST_RISK_CURVES:
        raise ModelError(
            f"A figure holds up to {_MOST_RISK_CURVES} subjects, not {len(subjects):,}. Choose some, or use predict."
        )
    end = min(np.percentile(last.event_times, 99), *(fit._follow_up for fit in fits.values()))
    grid = np.linspace(0, end, 150) if times is None else np.sort(np.atleast_1d(times))
    names = [name if isinstance(name, str) else f"Subject {name}" for name in subjects.index]
    figure, axes = style.panels(len(subjects) if len(fits) > 1 else 1, ax)
    handles, top = {}, 0.01
    for position, (method, fit) in enumerate(fits.items()):
        predicted = (
            fit.predict(subjects, grid)[["risk", "lower", "upper"]].to_numpy().reshape(len(subjects), -1, 3)
        )
        top = max(top, predicted[:, :, 0].max() * 1.1, np.percentile(predicted[:, :, 2], 85, axis=1).max())
        for k, values in enumerate(predicted):
            key, panel, turn = (method, axes[k], position) if len(fits) > 1 else (names[k], axes[0], k)
            filled = (len(fits) if len(fits) > 1 else len(subjects)) <= 3
            handles[key] = _draw_interval(panel, grid, values, style.line(key, turn), filled, step=True)
    for name, panel in zip(names, axes):
        style.rug(panel, last.event_times)
        panel.set(xlim=(grid[0], max(grid[-1], grid[0] + 1e-9)), ylim=(0, min(top * 1.05, 1)))
        style.percent_axis(panel.yaxis)
        what = "Risk" if last.model.family == "Cox" else "Cumulative incidence"
        style.label(panel, name if len(fits) > 1 else "", _time_label(last.model, time_label), what)
    style.legend(figure, axes, handles)
    return figure


def stacked_incidence(
    data: pd.DataFrame,
    model: Specification,
    names: Mapping[Any, str] | None = None,
    *,
    time_label: str | None = None,
    ax: Any = None,
) -> Figure:
    """The Aalen-Johansen curves of all causes, stacked. ``names`` labels the causes."""
    curves = incidence(data, model)
    figure, (panel,) = style.panels(1, ax)
    times, heights = np.append(0, curves.index), np.insert(curves.to_numpy(), 0, 0, axis=0).T
    areas = panel.stackplot(times, heights, step="post", colors=style.PALETTE, alpha=0.85)
    panel.set(xlim=(0, times[-1]), ylim=(0, 1))
    style.percent_axis(panel.yaxis)
    style.label(panel, "", _time_label(model, time_label), "Cumulative incidence")
    style.legend(
        figure,
        [panel],
        {(names or {}).get(cause, f"Event {cause}"): area for cause, area in zip(curves, areas)},
    )
    return figure
