"""One exact draw from a log-concave density that is too sharp for a tangent bound. Slow, and rarely needed."""

from collections.abc import Callable

import numpy as np

from .distributions import draw_levels

LogDensity = Callable[[np.ndarray], np.ndarray]

# Where the log density is this far below its peak lies less mass than a double can tell from none.
_NEGLIGIBLE = 40
_POINTS = 2001


def draw_count(log_density: LogDensity, rng: np.random.Generator) -> float:
    """Enumerate the counts until they stop mattering."""
    for size in 2 ** np.arange(6, 24):
        heights = log_density(np.arange(size, dtype=float))
        if heights[-1] < heights.max() - _NEGLIGIBLE:
            return float(draw_levels(heights[None], rng)[0])
    raise FloatingPointError("the survival likelihood of a row has no peak at any count")


def draw_number(
    log_density: LogDensity,
    start: float,
    spread: float,
    bounds: tuple[float, float],
    rng: np.random.Generator,
) -> float:
    """Zoom a grid in on the peak, then reject under a step function that concavity keeps above the density."""
    low, high = max(start - 50 * spread, bounds[0]), min(start + 50 * spread, bounds[1])
    for _ in range(100):
        grid = np.linspace(low, high, _POINTS)
        heights = log_density(grid)
        inside = np.flatnonzero(heights >= heights.max() - _NEGLIGIBLE)
        if not len(inside):
            break
        if (inside[0] == 0 and low > bounds[0]) or (inside[-1] == _POINTS - 1 and high < bounds[1]):
            low, high = max(2 * low - high, bounds[0]), min(2 * high - low, bounds[1])
        elif len(inside) < _POINTS // 4:
            low, high = grid[max(inside[0] - 2, 0)], grid[min(inside[-1] + 2, _POINTS - 1)]
        else:
            ceilings, peak = np.maximum(heights[:-1], heights[1:]), int(heights.argmax())
            # Only the cells beside the highest point can rise above both their ends.
            ceilings[max(peak - 1, 0) : peak + 1] += np.ptp(heights[max(peak - 2, 0) : peak + 3])
            while True:
                cell = draw_levels(ceilings[None], rng)[0]
                candidate = rng.uniform(grid[cell], grid[cell + 1], 1)
                if ceilings[cell] - log_density(candidate)[0] <= rng.standard_exponential():
                    return float(candidate[0])
    raise FloatingPointError("the survival likelihood of a row has no peak")
