"""What both methods share: a target's regression, and the scale and bounds that it works on."""

from collections.abc import Callable, Sequence

import numpy as np

from .distributions import Distribution, Normal
from .plan import Target
from .predictors import Block
from .regression import Regression

Note = Callable[[str], None]


def regression_for(target: Target, blocks: Sequence[Block], note: Note) -> Regression:
    """The regression that suits a target's type."""
    variable = target.variable
    families = {"binary": "multinomial", "unordered": "multinomial", "ordered": "ordinal", "count": "poisson"}
    family = "normal" if target.matching else families.get(variable.kind, "normal")
    names = [name for block in blocks for name in block.names]
    return Regression(family, variable.support, repr(variable.name), names, note)


def response(target: Target, values: np.ndarray) -> np.ndarray:
    """A target's values on the scale of its regression."""
    return np.log(values) if target.variable.kind == "lognormal" else values


def from_response(target: Target, values: np.ndarray) -> np.ndarray:
    """The inverse of `response`."""
    return np.clip(np.exp(values), *target.bounds) if target.variable.kind == "lognormal" else values


def bounded(target: Target, prior: Distribution) -> Distribution:
    """A regression's prediction, cut off at the target's bounds."""
    if not isinstance(prior, Normal):
        return prior
    with np.errstate(divide="ignore"):
        low, high = (
            np.log(np.maximum(target.bounds, 0)) if target.variable.kind == "lognormal" else target.bounds
        )
    return Normal(prior.mean, prior.sd, low, high)
