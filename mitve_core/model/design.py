"""Turn covariates into model columns. Levels, knots and centring are learnt once and then replayed."""

import ast
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..errors import DataError, ModelError, listing, rows
from .expressions import evaluate, function_name, is_affine, names
from .formula import ParsedFactor, ParsedTerm
from .variable import Variable


class Factor:
    """One expression of a formula: numeric columns, or an indicator for each of its levels."""

    def __init__(self, parsed: ParsedFactor, variables: Sequence[Variable], values: np.ndarray) -> None:
        self.label, self._node = parsed.label, parsed.node
        position = {variable.name: k for k, variable in enumerate(variables)}
        self._inputs = {
            alias: (position[name], variables[position[name]]) for alias, name in parsed.columns.items()
        }
        self.reads = [k for k, _ in self._inputs.values()]
        self._state: dict[int, dict[str, Any]] = {}
        self._codes: np.ndarray | None = None
        self.levels: list[Any] = []
        try:
            self._learn(values)
        except (ValueError, TypeError, KeyError) as error:
            raise ModelError(f"The term {self.label!r} cannot be computed: {error}.") from error

    def _learn(self, values: np.ndarray) -> None:
        wrapped, reference = function_name(self._node) == "C", None
        if isinstance(self._node, ast.Call) and wrapped:
            options = [*self._node.args[1:], *self._node.keywords]
            constants = [
                n.value for option in options for n in ast.walk(option) if isinstance(n, ast.Constant)
            ]
            calls = {function_name(n) for option in options for n in ast.walk(option)} - {None}
            if options and (len(constants) != 1 or calls - {"Treatment", "contr.treatment"}):
                raise ModelError("C takes a column and at most a reference level, as in C(stage, ref=2)")
            self._node, reference = self._node.args[0], constants[0] if options else None
        observed = self._observed(values)
        if not observed.any():
            raise ModelError("its columns are never observed together")
        self._check_compared_levels()
        result = self._compute(values if observed.all() else values[observed])
        self.width = result.shape[1]
        variable = self._inputs[self._node.id][1] if isinstance(self._node, ast.Name) else None
        if variable is not None and variable.levels and (wrapped or variable.categorical):
            self._codes, self.levels = variable.support, list(variable.levels)
        elif wrapped:
            self._codes = np.unique(result)
            self.levels = [f"{code:g}" for code in self._codes]
        if len(self.levels) > limits.LEVELS:
            raise ModelError(f"it has {len(self.levels):,} levels, and the limit is {limits.LEVELS}")
        if reference is not None and self._codes is not None:
            if str(reference) not in map(str, self.levels):
                raise ModelError(f"{reference!r} is not one of its levels, {listing(self.levels)}")
            order = np.argsort([str(level) != str(reference) for level in self.levels], kind="stable")
            self._codes, self.levels = self._codes[order], [self.levels[k] for k in order]

    def _check_compared_levels(self) -> None:
        """A misspelt level would silently match no row."""
        for node in ast.walk(self._node):
            match node:
                case ast.Compare(ast.Name(alias), [op], [ast.Constant(level)]) if self._inputs[alias][
                    1
                ].categorical:
                    levels = self._inputs[alias][1].levels
                    if isinstance(op, ast.Eq | ast.NotEq) and level not in levels:
                        raise ModelError(f"{level!r} is not one of the levels {listing(levels)}")
                    if not isinstance(op, ast.Eq | ast.NotEq) and isinstance(level, str):
                        raise ModelError("levels that are text can be compared only with == and !=")

    def _observed(self, values: np.ndarray) -> np.ndarray:
        return ~np.isnan(values[:, self.reads]).any(axis=1)

    @np.errstate(all="ignore")
    def _compute(self, values: np.ndarray) -> np.ndarray:
        if isinstance(self._node, ast.Name):
            return values[:, self.reads[0], None]
        columns = {
            alias: np.array(variable.levels, dtype=object)[values[:, k].astype(int)]
            if variable.categorical
            else values[:, k]
            for alias, (k, variable) in self._inputs.items()
        }
        return np.asarray(evaluate(self._node, columns, self._state), dtype=float).reshape(len(values), -1)

    @property
    def key(self) -> str:
        """A name that is the same for two factors that span the same columns of one variable."""
        if not isinstance(self._node, ast.Name):
            return self.label
        return f"{self._inputs[self._node.id][1].name}{'[levels]' if len(self.levels) > 2 else ''}"

    def names(self, all_levels: bool) -> list[str]:
        """The names of the columns."""
        if self.levels:
            return [
                f"{self.label}[{'' if all_levels else 'T.'}{level}]"
                for level in self.levels[not all_levels :]
            ]
        return [self.label] if self.width == 1 else [f"{self.label}[{k + 1}]" for k in range(self.width)]

    def columns(self, values: np.ndarray, all_levels: bool) -> np.ndarray:
        """(rows, columns), with NaN where an input is missing or is not a known level."""
        if isinstance(self._node, ast.Name) or (observed := self._observed(values)).all():
            result = self._compute(values)
        else:
            result = np.full((len(values), self.width), np.nan)
            if observed.any():
                result[observed] = self._compute(values[observed])
        if self._codes is None:
            return result
        matches = result == self._codes
        return np.where(matches.any(axis=1, keepdims=True), matches[:, int(not all_levels) :], np.nan)

    def is_affine(self, variable: int) -> bool:
        """Whether this factor is a + b x in one of the variables that it reads."""
        aliases = [alias for alias in names(self._node) if self._inputs[alias][0] == variable]
        return self._codes is None and all(is_affine(self._node, alias) for alias in aliases)


@dataclass(frozen=True)
class Term:
    """A product of factors. ``all_levels`` marks those that keep their reference level."""

    name: str
    factors: tuple[Factor, ...]
    all_levels: tuple[bool, ...]
    span: slice

    @property
    def reads(self) -> set[int]:
        """The variables that the term depends on."""
        return {k for factor in self.factors for k in factor.reads}

    @property
    def key(self) -> str:
        """A name that does not depend on how the term was written."""
        return ":".join(sorted(factor.key for factor in self.factors))

    def is_affine(self, variable: int) -> bool:
        """Whether the term's columns are a + b x in a variable."""
        involved = [factor for factor in self.factors if variable in factor.reads]
        return len(involved) <= 1 and all(factor.is_affine(variable) for factor in involved)

    def columns(self, values: np.ndarray) -> np.ndarray:
        """(rows, columns) as the formula defines them."""
        product = self.factors[0].columns(values, self.all_levels[0])
        for factor, all_levels in zip(self.factors[1:], self.all_levels[1:]):
            product = (product[:, :, None] * factor.columns(values, all_levels)[:, None]).reshape(
                len(values), -1
            )
        return product


class Design:
    """
    The columns of a formula, for an (n, variables) matrix of encoded values.

    `matrix` gives them less ``centre`` and over ``scale``, as the engine wants them.
    """

    def __init__(
        self, parsed: Sequence[ParsedTerm], variables: Sequence[Variable], values: np.ndarray
    ) -> None:
        factors = {factor.label: factor for term in parsed for factor in term}
        learnt = {label: Factor(factor, variables, values) for label, factor in factors.items()}
        present = {frozenset(factor.label for factor in term) for term in [(), *parsed]}
        self.terms: list[Term] = []
        self.names: list[str] = []
        for written in parsed:
            labels = [factor.label for factor in written]
            # As in R: a factor drops its reference level only if the rest of its term is in the model.
            all_levels = tuple(frozenset(labels) - {label} not in present for label in labels)
            parts = [learnt[label].names(keep) for label, keep in zip(labels, all_levels)]
            end = len(self.names) + math.prod(map(len, parts))
            if end > limits.COEFFICIENTS or end * len(values) > limits.MODEL_CELLS:
                raise ModelError(
                    f"With {':'.join(labels)!r} the model has {end:,} columns for {len(values):,} rows. The limits "
                    f"are {limits.COEFFICIENTS:,} coefficients and {limits.MODEL_CELLS:,} rows x columns."
                )
            span = slice(len(self.names), end)
            self.terms.append(
                Term(":".join(labels), tuple(learnt[label] for label in labels), all_levels, span)
            )
            self.names += map(":".join, itertools.product(*parts))
        self.centre, self.scale = np.zeros(len(self.names)), np.ones(len(self.names))
        for term in self.terms:
            self.centre[term.span], self.scale[term.span] = standardisation(term.columns(values))

    def matrix(self, values: np.ndarray) -> np.ndarray:
        """(rows, p) standardised columns."""
        matrix = np.empty((len(values), len(self.names)), order="F")
        self.refresh(matrix, values, self.terms)
        return matrix

    def refresh(self, matrix: np.ndarray, values: np.ndarray, terms: Sequence[Term]) -> None:
        """Compute some terms' columns again, in place."""
        for term in terms:
            matrix[:, term.span] = (term.columns(values) - self.centre[term.span]) / self.scale[term.span]

    def checked_matrix(self, values: np.ndarray, index: Any) -> np.ndarray:
        """`matrix`, after making sure that each term is finite wherever its inputs are observed."""
        matrix = self.matrix(values)
        for term in self.terms:
            bad = ~np.isfinite(matrix[:, term.span]).all(axis=1)
            if bad.any() and (bad := bad & ~np.isnan(values[:, list(term.reads)]).any(axis=1)).any():
                raise DataError(
                    f"The term {term.name!r} is not defined in {rows(index[bad])}: it is infinite there, "
                    "or takes a logarithm or root of too small a number, or meets a level that the model has not seen."
                )
        return matrix


def standardisation(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each column's centre and scale, ignoring gaps. An indicator keeps the scale 1, however rare it is."""
    centre, scale = np.zeros(columns.shape[1]), np.ones(columns.shape[1])
    for k, column in enumerate(columns.T):
        column = column[np.isfinite(column)]
        if len(column) and (high := column.max()) > (low := column.min()):
            # The median, because one wild value would drag the mean to where exp overflows for all the rest.
            centre[k] = np.sort(column)[len(column) // 2]
            scale[k] = high - low if ((column == low) | (column == high)).all() else column.std()
        elif len(column):
            centre[k] = column[0]
    return centre, scale
