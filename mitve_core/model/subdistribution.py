"""Fine and Gray's risk sets, in which a competing event lowers a row's weight but does not end its risk."""

import numpy as np

from ..engine.risksets import RiskSets, scan
from ..errors import DataError
from .outcome import Outcome


def _survival_before(risk: RiskSets, stratum: np.ndarray, time: np.ndarray) -> np.ndarray:
    """The Kaplan-Meier estimate just before each time."""
    bounds = np.flatnonzero(np.diff(risk.slot_stratum, prepend=-1, append=-1))
    survival = scan(1 - risk.nelson_aalen(), bounds, ufunc=np.multiply)
    before = risk.position(stratum, np.nextafter(time, -np.inf))
    return np.where(before > risk.stratum_start(stratum), survival[before - 1], 1.0)


def _observation_chance(
    outcome: Outcome, members: np.ndarray, stratum: np.ndarray, time: np.ndarray
) -> np.ndarray:
    """In proportion within each stratum, the chance of having entered and not being censored at each time."""
    own_time, status = outcome.time[members], outcome.status[members]
    own_stratum = np.zeros(len(own_time), np.intp) if outcome.stratum is None else outcome.stratum[members]
    if outcome.entry is None:
        if not (status == 0).any():
            return np.ones(len(time))
        return _survival_before(RiskSets(own_time, status == 0, None, own_stratum), stratum, time)
    # Geskus's product of the censoring and entry distributions equals the number at risk over survival.
    risk = RiskSets(own_time, status > 0, outcome.entry[members], own_stratum)
    grid = RiskSets(time, np.ones(len(time), bool), None, stratum)
    size = len(grid.slot_time) + 1
    enter, leave = grid.position(own_stratum, outcome.entry[members]), grid.position(own_stratum, own_time)
    at_risk = np.cumsum(np.bincount(enter, minlength=size) - np.bincount(leave, minlength=size))[
        grid.stop - 1
    ]
    survival = _survival_before(risk, stratum, time)
    if (survival == 0).any():
        raise DataError(
            f"Everyone at risk has had an event before time {time[survival == 0].min():g}, yet events follow it, so "
            "Fine and Gray's weights are not defined. Start follow-up later, or use fewer strata or censoring groups."
        )
    return at_risk / survival


def weighted_risk(outcome: Outcome, efron: bool) -> RiskSets:
    """
    Risk sets for the event of interest, with censoring estimated within strata and censoring groups.

    Each group's competing events make one layer.
    """
    risk = RiskSets(outcome.time, outcome.status == 1, outcome.entry, outcome.stratum, efron)
    group = (
        np.zeros(len(outcome.time), np.intp) if outcome.censoring_group is None else outcome.censoring_group
    )
    for code in np.unique(group[outcome.status > 1]):
        members = group == code
        competing = np.flatnonzero(members & (outcome.status > 1))
        stratum = np.concatenate([risk.stratum[competing], risk.slot_stratum])
        chance = _observation_chance(
            outcome, members, stratum, np.concatenate([outcome.time[competing], risk.slot_time])
        )
        risk.keep_at_risk(competing, 1 / chance[: len(competing)], chance[len(competing) :])
    return risk
