"""The functions of time that an effect can follow, and the strings that name them."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import ModelError, listing

Form = str | Callable[[Any], Any]

KNOT_PERCENTILES = {3: (10, 50, 90), 4: (5, 25, 75, 95), 5: (5, 25, 50, 75, 95)}
_EXAMPLES = "'constant', 'linear', 'log', 'fp(-0.5)', 'step(2, 5)', 'rcs3', 'rcs4', 'rcs5', 'rcs(0.5, 2, 8)'"


def restricted_cubic(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """(values, knots - 1) spline columns, the first linear. As in Harrell's rms, all have the values' unit."""
    span = knots[-1] - knots[0]
    cubes = np.maximum((values[:, None] - knots) / span, 0)
    cubes *= cubes * cubes
    share = (knots[-1] - knots[:-2]) / (knots[-1] - knots[-2])
    curved = cubes[:, :-2] - cubes[:, -2:-1] * share + cubes[:, -1:] * (share - 1)
    return np.column_stack([values, span * curved])


@dataclass(frozen=True)
class TimeBasis:
    """
    A time form with its knots fixed. Calling it gives a (times, size) matrix whose first column is 1.

    ``numbers`` holds the powers of "fp", the breaks of "step" or the knots of "rcs".
    """

    kind: str
    numbers: tuple[float, ...] = ()
    function: Callable[[Any], Any] | None = None
    function_columns: int = 1

    def __call__(self, times: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.column_stack([np.ones(len(times)), *self._varying(times)])

    def _varying(self, times: np.ndarray) -> list[np.ndarray]:
        if self.function is not None:
            return [_call(self.function, times)]
        if self.kind == "rcs":
            return [restricted_cubic(times, np.array(self.numbers))]
        if self.kind == "step":
            period = np.searchsorted(self.numbers, times)
            return [period == k + 1 for k in range(len(self.numbers))]
        columns: list[np.ndarray] = []
        for k, power in enumerate(self.numbers):
            if k and power == self.numbers[k - 1]:
                columns.append(columns[-1] * np.log(times))
            else:
                columns.append(np.log(times) if power == 0 else times**power)
        return columns

    @property
    def cuts(self) -> tuple[float, ...]:
        """The times at which the basis is known not to be smooth."""
        return self.numbers if self.kind in ("rcs", "step") else ()

    @property
    def labels(self) -> list[str]:
        """A name for each column but the first."""
        if self.function is not None:
            return (
                ["f(t)"]
                if self.function_columns == 1
                else [f"f{k + 1}(t)" for k in range(self.function_columns)]
            )
        if self.kind == "rcs":
            return ["t", *(f"s{k + 1}(t)" for k in range(len(self.numbers) - 2))]
        if self.kind == "step":
            inner = [f"({a:g} < t <= {b:g})" for a, b in zip(self.numbers, self.numbers[1:])]
            return [*inner, f"(t > {self.numbers[-1]:g})"]
        names: list[str] = []
        for k, power in enumerate(self.numbers):
            repeated = k and power == self.numbers[k - 1]
            names.append(
                f"{names[-1]} log(t)" if repeated else {0.0: "log(t)", 1.0: "t"}.get(power, f"t^{power:g}")
            )
        return names

    @property
    def spec(self) -> str:
        """The string that gives this very basis, or "function"."""
        return f"{self.kind}({', '.join(map(repr, self.numbers))})" if self.numbers else self.kind


CONSTANT = TimeBasis("constant")


def _call(function: Callable[[Any], Any], times: np.ndarray) -> np.ndarray:
    try:
        values = np.asarray(function(times.copy()), dtype=float)
    except (TypeError, ValueError):
        values = np.empty(())
    if values.shape[:1] != times.shape:
        # It takes one time at a time, as math.log or a function with an `if` does.
        values = np.array([function(float(t)) for t in times], dtype=float)
    return values.reshape(len(times), -1)


def parse_form(form: Form, owner: str) -> TimeBasis | int:
    """The basis that a form names, or its number of knots if these await the event times."""
    if callable(form):
        return TimeBasis("function", function=form)
    text = form.strip().lower() if isinstance(form, str) else ""
    plain = {"constant": CONSTANT, "linear": TimeBasis("fp", (1.0,)), "log": TimeBasis("fp", (0.0,))}
    if text in plain:
        return plain[text]
    if re.fullmatch("rcs[345]", text):
        return int(text[-1])
    prefix = f"The time form {form!r} for {owner}"
    match = re.fullmatch(r"(fp|step|rcs)\s*\((.*)\)", text)
    if not match:
        raise ModelError(f"{prefix} is not known. Write one like {_EXAMPLES}, or give a function of time.")
    kind = match[1]
    try:
        numbers = tuple(sorted(float(part) for part in match[2].split(",")))
    except ValueError:
        numbers = (np.nan,)
    if not np.isfinite(numbers).all():
        raise ModelError(f"{prefix} needs finite numbers between its brackets, separated by commas.")
    if kind == "rcs" and len(numbers) < 3:
        raise ModelError(
            f"{prefix} needs at least 3 knot positions. For a number of knots write 'rcs3' to 'rcs5'."
        )
    if kind != "fp" and len(set(numbers)) < len(numbers):
        raise ModelError(f"{prefix} has knots that coincide. Give distinct times.")
    return TimeBasis(kind, numbers)


def resolve_form(form: Form, event_times: np.ndarray, owner: str) -> TimeBasis:
    """Fix a form's knots on the event times, and check that those times can support it."""
    basis = parse_form(form, owner)
    if basis == CONSTANT:
        return CONSTANT
    prefix = f"The time form {form if isinstance(form, str) else 'function'!r} for {owner}"
    if isinstance(basis, int):
        knots = np.percentile(event_times, KNOT_PERCENTILES[basis]).tolist()
        if len(set(knots)) < len(knots):
            raise ModelError(
                f"{prefix} has knots that coincide ({listing(round(k, 6) for k in knots)}), because many events "
                "share a time. Use fewer knots, place them yourself with 'rcs(a, b, c)', or use 'linear'."
            )
        basis = TimeBasis("rcs", tuple(knots))
    times = np.unique(event_times)
    try:
        values = basis(times)
    except Exception as error:
        raise ModelError(f"{prefix} failed on the event times: {error}") from error
    undefined = ~np.isfinite(values).all(axis=1)
    if undefined.any():
        raise ModelError(
            f"{prefix} is not finite at the event time {times[undefined][0]:g}. Use another form."
        )
    centred = values[:, 1:] - values[:, 1:].mean(axis=0)
    spread = np.abs(centred).max(axis=0)
    flat = (spread <= 1e-12 * np.abs(values[:, 1:]).max(axis=0)).any()
    if flat or np.linalg.matrix_rank(centred / spread, rtol=1e-9) < centred.shape[1]:
        cause = "a period has no events" if basis.kind == "step" else "its terms do not vary independently"
        raise ModelError(
            f"{prefix} cannot be estimated: {cause} over the {len(times):,} distinct event times, "
            f"which run from {times[0]:g} to {times[-1]:g}. Check the unit of time, or use a simpler form."
        )
    return TimeBasis("function", (), basis.function, centred.shape[1]) if basis.function else basis
