"""Simulated cohorts with known truth, and studies of the methods on them."""

from .bonneville import Bonneville
from .catalogue import STUDIES
from .keogh_morris import KeoghMorris, LogTime
from .missingness import make_missing
from .study import run_study

__all__ = ["STUDIES", "Bonneville", "KeoghMorris", "LogTime", "make_missing", "run_study"]
