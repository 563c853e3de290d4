import threading

import pytest

import mitve_core as mt
from mitve_core.imputation import chain
from mitve_core.widgets import Explorer

ROSSI = {
    "method": "all",
    "missing": 0.2,
    "tve": {"fin": "step(20, 30)", "age": "linear"},
    "knots": 3,
    "m": 3,
    "cycles": 2,
    "seed": 1,
    "scale": "ratio",
}


@pytest.fixture
def rossi():
    """Makes the recidivism notebook's panel, with some parameters changed."""
    made = []

    def make(**changes):
        model = mt.Cox("fin + age + prio", duration_col="week", event_col="arrest")
        made.append(
            Explorer(
                mt.datasets.load_rossi(0.2),
                model,
                ROSSI | changes,
                notebook="recidivism",
                complete=mt.datasets.load_rossi(),
                covariate="age",
                options={"n_jobs": 1},
            )
        )
        return made[-1]

    yield make
    for panel in made:
        panel.cancel()


class Chains:
    """Notes each imputation that starts, and holds it while `free` is clear."""

    def __init__(self, run):
        self.run, self.numbers = run, []
        self.started, self.free = threading.Event(), threading.Event()
        self.free.set()

    def __call__(self, seed, number):
        self.numbers.append(number)
        self.started.set()
        assert self.free.wait(60)
        return self.run(seed, number)

    def hold(self):
        self.numbers.clear()
        self.started.clear()
        self.free.clear()


@pytest.fixture
def chains(monkeypatch):
    watched = Chains(chain.stream)
    monkeypatch.setattr(chain, "stream", watched)
    yield watched
    watched.free.set()
