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


def fine_gray_errors(x, time, cause, group, theta, own_group_only=False):
    """
    Fine and Gray's standard errors, with censoring estimated in each group, and Breslow ties.

    A group's censoring changes the weights at every event. ``own_group_only`` counts that group's events alone.
    """
    same = group[:, None] == group
    at_risk = same & (time[:, None] <= time)
    # Each censored row's share of its group's censoring hazard, and each row's chance of being uncensored.
    jump = (cause == 0) / at_risk.sum(axis=1)
    tied = (same & (time[:, None] == time) & (cause == 0)).sum(axis=1).clip(1)
    factor = (1 - jump * tied) ** (1 / tied)

    def uncensored(t):
        return np.where(same & (time < np.reshape(t, (-1, 1))), factor, 1).prod(axis=1)

    information, residuals, pull = 0, np.zeros_like(x), np.zeros_like(x)
    for i in np.flatnonzero(cause == 1):
        kept = (cause > 1) & (time < time[i])
        share = np.exp(x @ theta) * ((time >= time[i]) + kept * uncensored(time[i]) / uncensored(time))
        share /= share.sum()
        centred = x - share @ x
        information += centred.T @ (centred * share[:, None])
        residuals += centred * ((np.arange(len(x)) == i) - share)[:, None]
        counted = (time <= time[i]) & (same[i] | (not own_group_only))
        pull += (same & kept & (time < time[:, None]) & counted[:, None]) @ (centred * share[:, None])
    pull *= jump[:, None]
    residuals += pull - at_risk.T @ (pull / at_risk.sum(axis=1)[:, None])
    return np.linalg.norm(residuals @ np.linalg.inv(information), axis=0)
