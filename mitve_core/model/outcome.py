"""Times, causes and strata, as arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class Outcome:
    """
    Attributes
    ----------
    status : (n,) 0 if censored, otherwise 1 + the position in ``causes``. A Cox or Fine-Gray model's event
        of interest is 1.
    stratum, cluster, censoring_group : (n,) codes from 0, or None. ``strata`` holds the strata's labels.
    known_times : (n,) Fine and Gray's subdistribution times, where a column gives the censoring times.
    """

    time: np.ndarray
    status: np.ndarray
    causes: tuple[Any, ...]
    entry: np.ndarray | None = None
    stratum: np.ndarray | None = None
    strata: tuple[tuple[Any, ...], ...] = ()
    cluster: np.ndarray | None = None
    censoring_group: np.ndarray | None = None
    known_times: np.ndarray | None = None

    @property
    def censoring_stratum(self) -> np.ndarray:
        """(n,) a code for each stratum and censoring group: these share a censoring distribution."""
        codes = np.zeros(len(self.time), dtype=np.intp)
        for part in (self.stratum, self.censoring_group):
            if part is not None:
                codes = np.unique(codes * (part.max() + 1) + part, return_inverse=True)[1]
        return codes
