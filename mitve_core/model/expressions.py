"""Evaluate the arithmetic in a formula. Only the operations listed here exist, and nothing reaches `eval`."""

import ast
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..engine.timeforms import KNOT_PERCENTILES, restricted_cubic
from ..errors import ModelError, listing

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: np.divide,
    ast.Pow: np.float_power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
    ast.BitAnd: np.minimum,
    ast.BitOr: np.maximum,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
LOGARITHMS = ("log", "log2", "log10")
_PLAIN: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    **{
        name: getattr(np, name) for name in (*LOGARITHMS, "log1p", "exp", "sqrt", "abs", "minimum", "maximum")
    },
}
_ARGUMENTS = {"minimum": 2, "maximum": 2}


def _center(x: np.ndarray, *, _state: dict[str, Any]) -> np.ndarray:
    return x - _state.setdefault("mean", x.mean())


def _scale(x: np.ndarray, *, _state: dict[str, Any]) -> np.ndarray:
    if "sd" not in _state:
        _state["sd"] = x.std(ddof=1)
    return _center(x, _state=_state) / _state["sd"]


def _rcs(x: np.ndarray, knots: Any = 4, *, _state: dict[str, Any]) -> np.ndarray:
    if "knots" not in _state:
        if np.ndim(knots) == 0 and knots not in KNOT_PERCENTILES:
            raise ValueError("give 3, 4 or 5 knots, or a list of their positions")
        positions = np.sort(knots) if np.ndim(knots) else np.percentile(x, KNOT_PERCENTILES[knots])
        if len(positions) < 3 or len(np.unique(positions)) < len(positions):
            raise ValueError(f"it needs 3 or more distinct knots, and has {listing(positions)}")
        _state["knots"] = positions
    return restricted_cubic(x, _state["knots"])


def _from_formulaic(name: str, **fixed: Any) -> Callable[..., np.ndarray]:
    def transform(*args: Any, **kwargs: Any) -> np.ndarray:
        from formulaic.transforms import TRANSFORMS

        result = TRANSFORMS[name](*args, **kwargs, **fixed).__wrapped__
        return np.column_stack(list(result.values())) if isinstance(result, dict) else np.asarray(result)

    return transform


# These learn from the observed values once, and replay what they learnt on imputed and new ones.
_STATEFUL: dict[str, Callable[..., Any]] = {
    "center": _center,
    "scale": _scale,
    "rcs": _rcs,
    "poly": _from_formulaic("poly"),
    "bs": _from_formulaic("bs", extrapolation="extend"),
}


def function_name(node: ast.AST) -> str | None:
    """The name of the function that a node calls, without ``np.``."""
    return (
        ast.unparse(node.func).removeprefix("np.").removeprefix("numpy.")
        if isinstance(node, ast.Call)
        else None
    )


def evaluate(node: ast.AST, columns: Mapping[str, np.ndarray], state: dict[int, dict[str, Any]]) -> Any:
    """The value of an expression. ``state`` is filled by the first call, and read by later ones."""

    def value(child: ast.AST) -> Any:
        return evaluate(child, columns, state)

    match node:
        case ast.Name(name):
            return columns[name]
        case ast.Constant(constant):
            return constant
        case ast.List(items) | ast.Tuple(items):
            return [value(item) for item in items]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_number(value(operand)))
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return _OPERATORS[type(op)](_number(value(left)), _number(value(right)))
        case ast.Compare(left, [op], [right]) if type(op) in _OPERATORS:
            return np.asarray(_OPERATORS[type(op)](value(left), value(right)), dtype=float)
        case ast.Call(_, args, keywords):
            name = str(function_name(node))
            if name in _PLAIN and not keywords and len(args) == _ARGUMENTS.get(name, 1):
                return _PLAIN[name](*(_number(value(arg)) for arg in args))
            if name in _STATEFUL and args:
                options = {str(keyword.arg): value(keyword.value) for keyword in keywords}
                learnt = state.setdefault(node.end_col_offset or 0, {})
                return _STATEFUL[name](
                    _number(value(args[0])), *map(value, args[1:]), **options, _state=learnt
                )
    raise ModelError(f"it may use only arithmetic, comparisons and {', '.join([*_PLAIN, *_STATEFUL, 'C'])}")


def _number(value: Any) -> np.ndarray:
    try:
        return np.asarray(value, dtype=float)
    except ValueError:
        raise ModelError("it does arithmetic on levels that are not numbers") from None


def names(node: ast.AST) -> list[str]:
    """The names that an expression reads, other than those of functions."""
    if isinstance(node, ast.Name):
        return [node.id]
    children = [*node.args, *node.keywords] if isinstance(node, ast.Call) else ast.iter_child_nodes(node)
    return list(dict.fromkeys(name for child in children for name in names(child)))


def is_affine(node: ast.AST, name: str) -> bool:
    """Whether an expression is a + b x in one name."""
    if name not in names(node) or isinstance(node, ast.Name):
        return True
    match node:
        case ast.UnaryOp(_, operand):
            return is_affine(operand, name)
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return is_affine(left, name) and is_affine(right, name)
        case ast.BinOp(left, ast.Mult() | ast.Div(), right) if name not in names(right):
            return is_affine(left, name)
        case ast.BinOp(left, ast.Mult(), right) if name not in names(left):
            return is_affine(right, name)
        case ast.Call(_, [argument]) if function_name(node) in ("I", "center", "scale"):
            return is_affine(argument, name)
    return False
