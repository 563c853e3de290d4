"""What a covariate's regression predicts for the rows with a gap."""

from dataclasses import dataclass

import numpy as np

from ..engine.mesh import Rows


def draw_levels(log_weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each row of unnormalised log probabilities, the position of a drawn level."""
    cumulative = np.cumsum(np.exp(log_weights - log_weights.max(axis=1, keepdims=True)), axis=1)
    return (cumulative <= rng.random((len(cumulative), 1)) * cumulative[:, -1:]).sum(axis=1)


@dataclass(frozen=True)
class Discrete:
    """(rows, levels) log probabilities of the values in ``support``."""

    log_probabilities: np.ndarray
    support: np.ndarray

    def __getitem__(self, rows: Rows) -> "Discrete":
        return Discrete(self.log_probabilities[rows], self.support)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One value per row."""
        return self.support[draw_levels(self.log_probabilities, rng)]


@dataclass(frozen=True)
class Normal:
    """A normal distribution per row, cut off at ``low`` and ``high``."""

    mean: np.ndarray
    sd: float
    low: float = -np.inf
    high: float = np.inf

    def __getitem__(self, rows: Rows) -> "Normal":
        return Normal(self.mean[rows], self.sd, self.low, self.high)

    def tilted(self, slope: np.ndarray) -> "Normal":
        """The distribution in proportion to this one times exp(slope x)."""
        return Normal(self.mean + self.sd**2 * slope, self.sd, self.low, self.high)

    @property
    def centre(self) -> np.ndarray:
        """The mode."""
        return np.minimum(np.maximum(self.mean, self.low), self.high)

    @property
    def variance(self) -> float:
        """How fast the centre moves with the tilt, away from the bounds."""
        return self.sd**2

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        return np.where((x >= self.low) & (x <= self.high), -(((x - self.mean) / self.sd) ** 2) / 2, -np.inf)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One value per row."""
        if self.low == -np.inf and self.high == np.inf:
            return self.mean + self.sd * rng.standard_normal(len(self.mean))
        from scipy.special import log_ndtr, ndtri_exp

        # Inverted on the log scale and in the lower tail, which stays accurate far from the mean.
        low, high = (self.low - self.mean) / self.sd, (self.high - self.mean) / self.sd
        flip = low > -high
        below, above = log_ndtr(np.where(flip, -high, low)), log_ndtr(np.where(flip, -low, high))
        z = ndtri_exp(above + np.log1p(rng.random(len(low)) * np.expm1(below - above)))
        return np.clip(self.mean + self.sd * np.where(flip, -z, z), self.low, self.high)


@dataclass(frozen=True)
class Poisson:
    """A Poisson distribution per row."""

    log_mean: np.ndarray

    def __getitem__(self, rows: Rows) -> "Poisson":
        return Poisson(self.log_mean[rows])

    def tilted(self, slope: np.ndarray) -> "Poisson":
        """The distribution in proportion to this one times exp(slope x)."""
        return Poisson(self.log_mean + slope)

    @property
    def centre(self) -> np.ndarray:
        """The mean, held below the largest that can be drawn from."""
        return np.exp(np.fmin(self.log_mean, 40))

    variance = centre

    def log_density(self, x: np.ndarray) -> np.ndarray:
        """Up to a constant."""
        from scipy.special import gammaln

        return np.where(x >= 0, x * self.log_mean - gammaln(np.abs(x) + 1), -np.inf)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """One value per row."""
        return rng.poisson(self.centre).astype(float)


Distribution = Discrete | Normal | Poisson
