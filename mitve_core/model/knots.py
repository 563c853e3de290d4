"""The notebooks' two parameters for time forms. Light to import, so that they are checked before a kernel starts."""

from collections.abc import Mapping
from typing import Any

import yaml

from ..errors import ModelError
from .specification import check_forms


def structured(value: Any) -> Any:
    """A list or mapping, which plain papermill passes as text."""
    return yaml.safe_load(value) if isinstance(value, str) and value.lstrip()[:1] in ("[", "{") else value


def time_forms(tve: Any, knots: Any) -> Any:
    """A notebook's ``tve`` parameter as a model takes it: each bare "rcs" gets ``knots``, a number or positions."""
    tve, knots = structured(tve), structured(knots)
    if isinstance(tve, Mapping):
        return {name: time_forms(form, knots) for name, form in tve.items()}
    if not isinstance(tve, str) or tve.strip().lower() != "rcs":
        return tve
    if isinstance(knots, list | tuple):
        return f"rcs({', '.join(map(str, knots))})"
    if isinstance(knots, str) and "," in knots:
        return f"rcs({knots})"
    if knots not in (3, 4, 5):
        raise ModelError(f"knots must be 3, 4, 5 or a list of positions in time, not {knots!r}.")
    return f"rcs{int(knots)}"


def check_parameters(parameters: Mapping[str, Any]) -> None:
    """Refuse a notebook's ``tve`` and ``knots`` if they name no time form."""
    check_forms(time_forms(parameters.get("tve", "rcs"), parameters.get("knots", 3)), "every covariate")
