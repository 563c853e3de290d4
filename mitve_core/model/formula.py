"""Split a formula into terms. Column names are swapped for aliases first, so none is ever parsed."""

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from ..errors import DataError, ModelError, suggestion
from .expressions import LOGARITHMS, function_name, names

_ALIAS = re.compile(r"_c(\d+)_")


@dataclass(frozen=True)
class ParsedFactor:
    """An expression over aliases; ``columns`` maps each alias to its column. ``label`` is for people."""

    label: str
    node: ast.expr
    columns: dict[str, Any]


ParsedTerm = tuple[ParsedFactor, ...]


def parse(formula: str | Sequence[Any], columns: Iterable[Any]) -> list[ParsedTerm]:
    """The terms of a right-hand side, or of a list of column names, in the order written."""
    columns = list(columns)
    if not isinstance(formula, str):
        return [(_factor(_alias(name, columns), columns),) for name in dict.fromkeys(formula)]
    text = _with_aliases(formula, columns).replace("^", "**").strip().removeprefix("~")
    if "~" in text:
        raise ModelError(
            f"Give only the right-hand side of {formula!r}; duration_col and event_col name the outcome."
        )
    if re.search(r"\bstrata\s*\(", text):
        raise ModelError(f"Take strata() out of {formula!r}, and name that column in strata=.")
    if re.search(r"([^)]|\(\w*\))\*\*", "".join(f"+{_outside_calls(text)}".split())):
        raise ModelError(f"In {formula!r} a power would be read as an interaction. Write it as I(x**2).")
    if re.fullmatch(r"\s*_c\d+_(\s*\+\s*_c\d+_)*\s*", text):
        # The common case skips importing the parser, which takes longer than a fit.
        expressions = [[alias] for alias in dict.fromkeys(text.replace("+", " ").split())]
    else:
        expressions = _split(text, formula)
    if not expressions:
        raise ModelError(f"The formula {formula!r} has no covariates.")
    return [tuple(_factor(expression, columns) for expression in term) for term in expressions]


def hints(terms: Iterable[ParsedTerm]) -> dict[Any, str]:
    """The columns that the terms wrap directly in C() or in a logarithm."""
    found = {}
    for factor in (factor for term in terms for factor in term):
        for node in ast.walk(factor.node):
            if isinstance(node, ast.Call) and node.args and isinstance(node.args[0], ast.Name):
                if function_name(node) == "C":
                    found[factor.columns[node.args[0].id]] = "C"
                elif function_name(node) in LOGARITHMS:
                    found.setdefault(factor.columns[node.args[0].id], "log")
    return found


def columns_of(terms: Iterable[ParsedTerm]) -> list[Any]:
    """The columns that the terms read, in order of appearance."""
    return list(dict.fromkeys(name for term in terms for factor in term for name in factor.columns.values()))


def _alias(name: Any, columns: list[Any]) -> str:
    if name not in columns:
        raise DataError(
            f"The data have no column {name!r}, which the formula uses. {suggestion(name, columns)}"
        )
    return f"_c{columns.index(name)}_"


def _with_aliases(formula: str, columns: list[Any]) -> str:
    written = [
        name for name in columns if isinstance(name, str) and name in formula and re.search(r"[^\W\d]", name)
    ]
    choices = "|".join(map(re.escape, sorted(written, key=len, reverse=True))) or "(?!)"
    # A name followed by a bracket or a lone "=" is a function or a keyword.
    pattern = rf"`([^`]*)`|(?<![\w.])({choices})(?![\w.]|\s*\(|\s*=[^=])|'[^']*'|\"[^\"]*\""
    by_text = {str(name): name for name in columns}

    def swap(match: re.Match[str]) -> str:
        name = match[1] if match[1] is not None else match[2]
        return match[0] if name is None else _alias(by_text.get(name, name), columns)

    return re.sub(pattern, swap, formula)


def _outside_calls(text: str) -> str:
    """The text that formula algebra applies to: all but the arguments of functions."""
    kept: list[str] = []
    in_call = [False]
    for before, character in zip(" " + text, text):
        if character in "({":
            in_call.append(in_call[-1] or character == "{" or before.isalnum())
        if not in_call[-1]:
            kept.append(character)
        if character in ")}" and len(in_call) > 1:
            in_call.pop()
    return "".join(kept)


def _split(text: str, formula: str) -> list[list[str]]:
    import formulaic

    try:
        terms = list(formulaic.Formula(text, _ordering="none"))
        expressions = [[factor.expr for factor in term.factors] for term in terms]
    except Exception as error:
        raise ModelError(
            f"The formula {formula!r} cannot be read. Join terms with +, : or *, and check the spelling of each "
            "column; a name can be put between `backticks`."
        ) from error
    return [term for term in expressions if term != ["1"]]


def _factor(expression: str, columns: list[Any]) -> ParsedFactor:
    try:
        node = ast.parse(expression, mode="eval").body
    except SyntaxError:
        node = ast.Name(expression)
    if isinstance(node, ast.Attribute):
        node = ast.Name(expression)
    used = {}
    for name in names(node):
        alias = _ALIAS.fullmatch(name if _ALIAS.fullmatch(name) else _alias(name, columns))
        if alias is None or int(alias[1]) >= len(columns):
            raise ModelError(f"The name {name!r} in the formula is reserved.")
        used[name] = columns[int(alias[1])]
    label = _ALIAS.sub(lambda match: str(used.get(match[0], match[0])), expression)
    if not used:
        raise ModelError(f"The term {label!r} in the formula uses no column.")
    return ParsedFactor(label, node, used)
