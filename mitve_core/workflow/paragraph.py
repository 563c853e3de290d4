"""A draft of a paper's methods section, written from what was actually run."""

from collections.abc import Iterable
from typing import Any

from ..analysis.causes import CauseSpecificFit
from ..analysis.fit import Fit
from ..engine.timeforms import TimeBasis
from ..errors import ModelError
from ..imputation.assembly import REGRESSIONS
from ..imputation.imputations import Imputations


def _joined(items: Iterable[Any]) -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} and {last}" if first else last


def _form(basis: TimeBasis) -> str:
    numbers = _joined(f"{number:.4g}" for number in basis.numbers) if basis.numbers else ""
    if basis.kind == "rcs":
        return f"a restricted cubic spline in time with knots at {numbers}"
    if basis.kind == "step":
        return f"a step function of time, changing at {numbers}"
    return (
        "a user-defined function of time"
        if basis.function
        else f"a linear function of {_joined(basis.labels)}"
    )


def _model_sentences(fits: list[Fit]) -> list[str]:
    first, model = fits[0], fits[0].model
    outcome = first._prepared.problem.outcome
    kind = {
        "Cox": "a Cox model",
        "Fine-Gray": "a Fine-Gray model",
        "cause-specific": "cause-specific Cox models",
    }
    details = [f"{model.ties.capitalize()}'s method for ties"]
    details += [f"strata by {_joined(model.strata_columns)}"] if model.strata_columns else []
    details += [f"delayed entry at {model.entry_col}"] if model.entry_col is not None else []
    details += (
        [f"variances robust to clustering by {model.cluster_col}"] if model.cluster_col is not None else []
    )
    sentences = [f"We fitted {kind[model.family]} to {first.n:,} rows, with {_joined(details)}."]
    for fit in fits:
        hazard = fit._hazard
        event = f"{model.event_col} = {outcome.causes[hazard.status - 1]}"
        sentences.append(
            f"The model for {event} ({fit.events:,} events) included {_joined(t.name for t in hazard.design.terms)}."
        )
        for basis in dict.fromkeys(basis for basis in hazard.bases if basis.labels):
            names = [term.name for term, own in zip(hazard.design.terms, hazard.bases) if own == basis]
            whose = (
                "Each log hazard ratio"
                if len(names) == len(hazard.bases) > 1
                else f"The log hazard ratio of {_joined(names)}"
            )
            sentences.append(f"{whose} was {_form(basis)}.")
    if first._prepared.completed.weighted:
        sentences.append(
            "Competing events stayed in the risk sets with censoring weights, and variances are sandwich estimates."
        )
    return sentences


def _imputation_sentences(imputed: Imputations) -> list[str]:
    settings, data = imputed.settings, imputed._record.data
    made_for, columns, sentences = settings["model"], settings["columns"], []
    if columns:
        gaps = {str(name): data[name].isna() for name in imputed._record.draws}
        counted = _joined(
            f"{name} ({missing.sum():,}, {missing.mean():.1%})" for name, missing in gaps.items()
        )
        varying = any(spec != "constant" for terms in made_for["terms"].values() for spec in terms.values())
        how = "substantive-model-compatible" if settings["method"] == "smc" else "approximately compatible"
        sources = ["Bartlett et al. 2015" if settings["method"] == "smc" else "White and Royston 2009"]
        sources += ["Keogh and Morris 2018"] * varying + ["Bonneville et al."] * (made_for["family"] != "Cox")
        regressions = _joined(
            f"{'predictive mean matching' if own['pmm'] else REGRESSIONS[made_for['types'][name]]} for {name}"
            for name, own in columns.items()
        )
        sentences += [
            f"Values were missing for {counted}.",
            "Assuming that they were missing at random, "
            f"we imputed them {len(imputed)} times by {how} chained equations "
            f"for a {made_for['family']} model {'with' if varying else 'without'} time-varying effects "
            f"({'; '.join(sources)}), "
            f"with {settings['cycles']} cycle{'s' * (settings['cycles'] > 1)} each.",
            f"We used {regressions}.",
        ]
        if settings["auxiliary"]:
            sentences.append(f"The imputation also drew on {_joined(settings['auxiliary'])}.")
    else:
        sentences.append("No covariate had missing values.")
    if (made_for["censoring"] or "").startswith("cox"):
        sentences.append(
            f"Censoring was allowed to depend on {made_for['censoring'].partition('(')[2][:-1]}."
        )
    return sentences + [sentence for sentence in imputed.log if sentence.startswith("The censoring times")]


def methods_paragraph(imputed: Imputations, fit: Fit | CauseSpecificFit) -> str:
    """Describe the model, the imputation and the pooling behind a fit."""
    settings = imputed.settings
    if "model" not in settings:
        raise ModelError("These imputations do not record how they were made.")
    fits = [fit] if isinstance(fit, Fit) else list(fit.values())
    sentences = _model_sentences(fits) + _imputation_sentences(imputed)
    sentences.append("Estimates were pooled by Rubin's rules, with Barnard-Rubin degrees of freedom.")
    if any(each.varying for each in fits):
        sentences.append(
            "Proportional hazards were tested by the joint D1 test of each covariate's time-varying terms."
        )
    return " ".join(
        [*sentences, f"The analysis used mitve {settings['version']} with the seed {settings['seed']}."]
    )
