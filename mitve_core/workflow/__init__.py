"""The steps that the notebooks share: from parameters to a model, and from fits to the tables of a paper."""

from .comparison import (
    by_event,
    complete_cases,
    entries,
    final_models,
    first_step,
    ph_tests,
    ratios,
    summaries,
)
from .paragraph import methods_paragraph
from .request import ANALYSIS_PARAMETERS, prepare

__all__ = [
    "ANALYSIS_PARAMETERS",
    "by_event",
    "complete_cases",
    "entries",
    "final_models",
    "first_step",
    "methods_paragraph",
    "ph_tests",
    "prepare",
    "ratios",
    "summaries",
]
