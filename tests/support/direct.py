"""The partial likelihood by its definition, rows x events, to hold the engine against."""

import numpy as np


def direct_sums(x, time, event, basis, column, theta, entry=None, stratum=None, efron=True, weight=None):
    """Log likelihood, score, information and score residuals. ``weight(t)`` overrides who is at risk."""
    entry = np.full(len(time), -np.inf) if entry is None else entry
    stratum = np.zeros(len(time), int) if stratum is None else stratum
    value, information, residuals = 0.0, np.zeros((len(theta),) * 2), np.zeros((len(time), len(theta)))
    for s, t in sorted(set(zip(stratum[event], time[event]))):
        z = x[:, column] * basis(np.array([t]))
        at_risk = (stratum == s) * (weight(t) if weight else (entry < t) & (t <= time))
        failing = event & (stratum == s) & (time == t)
        ratio = at_risk * np.exp(z @ theta)
        value += (z @ theta)[failing].sum()
        deaths = failing.sum()
        for k in range(deaths):
            share = ratio * np.where(failing, 1 - efron * k / deaths, 1)
            value -= np.log(share.sum())
            share = share / share.sum()
            centred = z - share @ z
            information += centred.T @ (centred * share[:, None])
            residuals += centred * (failing / deaths - share)[:, None]
    return value, residuals.sum(axis=0), information, residuals
