"""
mitve beside R and lifelines, on one core and in one run. Needs R with survival, smcfcs and cmprsk, and 8 GB.

    python benchmarks/peers.py [coxph] [lifelines] [smcfcs] [crr]
"""

import sys

import numpy as np
import pandas as pd
from common import OUTCOME, QUIET, ROTTERDAM, cohort, names, run_r, seconds
from threadpoolctl import threadpool_limits

import mitve_core as mt
from mitve_core.engine.timeforms import restricted_cubic


def show(task: str, ours: float, theirs: float, check: str) -> None:
    print(f"{task}: mitve {ours:.3g} s, peer {theirs:.3g} s, ratio {theirs / ours:,.0f}. {check}", flush=True)


def rotterdam() -> tuple[pd.DataFrame, float, float, np.ndarray]:
    data, model = mt.datasets.load_rotterdam(), mt.Cox(ROTTERDAM, **OUTCOME, tve="rcs5")
    fit = model.fit(data)
    return data, seconds(lambda: model.fit(data), 21), fit.log_likelihood_, np.array(fit.knots["age"])


def coxph() -> None:
    """The peer's time leaves out splitting the data and building its columns."""
    data, ours, likelihood, knots = rotterdam()
    setup = f"""k <- c({", ".join(map(str, knots))})
        s <- survSplit(Surv(time, event) ~ ., d, cut = unique(d$time[d$event == 1]))
        cube <- function(j) pmax(s$time - k[j], 0)^3
        curved <- sapply(1:3, function(j) cube(j) - (cube(4) * (k[5] - k[j]) - cube(5) * (k[4] - k[j])) / (k[5] - k[4]))
        z <- do.call(cbind, lapply(s[all.vars(~ {ROTTERDAM})], `*`, cbind(1, s$time, curved)))"""
    theirs, value = run_r(data, setup, "fit <- coxph(Surv(tstart, time, event) ~ z, s)", "fit$loglik[2]")
    show(
        "40 coefficients on Rotterdam, coxph", ours, theirs, f"Log likelihoods {likelihood:.9f}, {value:.9f}"
    )


def lifelines() -> None:
    from lifelines import CoxTimeVaryingFitter

    data, ours, likelihood, knots = rotterdam()
    times = np.unique(data["time"][data["event"] == 1])
    row, slot = np.nonzero(data[["time"]].to_numpy() >= times)
    basis = np.column_stack([np.ones(len(times)), restricted_cubic(times, knots)])[slot]
    columns = data[ROTTERDAM.split(" + ")].to_numpy()[row, :, None] * basis[:, None]
    split = pd.DataFrame(columns.reshape(len(row), -1)).add_prefix("z")
    event = (data["event"].to_numpy()[row] == 1) & (data["time"].to_numpy()[row] == times[slot])
    split = split.assign(start=np.append(0, times)[slot], stop=times[slot], event=event)
    fitter = CoxTimeVaryingFitter()
    theirs = seconds(lambda: fitter.fit(split, "event"))
    show(
        "The same, lifelines", ours, theirs, f"Log likelihoods {likelihood:.9f}, {fitter.log_likelihood_:.9f}"
    )


def smcfcs() -> None:
    """The peer has no time-varying effects, so its task is the smaller. The two take turns for five rounds."""
    scenario = mt.simulation.KeoghMorris(2)
    data = scenario.generate(1).incomplete
    call = """r <- smcfcs::smcfcs(d, "coxph", "Surv(time, event) ~ x1 + x2", c("", "", "norm", "norm"),
        m = 10, numit = 10)"""
    rounds = [
        (
            seconds(lambda: mt.impute(data, scenario.model, m=10, cycles=10, n_jobs=1, **QUIET), 3),
            *run_r(data, 'set.seed(1); invisible(loadNamespace("smcfcs"))', call, "length(r$impDatasets)"),
        )
        for _ in range(5)
    ]
    ours, theirs, count = np.median(rounds, axis=0)
    show("MI-TVE-SMC on 2,000 rows, smcfcs", ours, theirs, f"{count:.0f} imputations")


def crr() -> None:
    data, model = cohort(4000, 5, competing=True), mt.FineGray(names(5), **OUTCOME, ties="breslow")
    error = model.fit(data).summary["se(coef)"].iloc[0]
    ours = seconds(lambda: model.fit(data).summary, 21)
    theirs, value = run_r(
        data, "library(cmprsk)", "fit <- crr(d$time, d$event, d[1:5])", "sqrt(fit$var[1, 1])"
    )
    show("Fine-Gray on 4,000 rows, crr", ours, theirs, f"First standard errors {error:.7f}, {value:.7f}")


if __name__ == "__main__":
    tasks = {task.__name__: task for task in (coxph, lifelines, smcfcs, crr)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or tasks:
            tasks[name]()
