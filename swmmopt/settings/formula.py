"""A user's arithmetic, parsed into array operations and never passed to eval."""

import ast
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from swmmopt.numerics.arrays import Floats

_MOST_CHARACTERS = 2000
_MOST_NESTING = 100
_OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_OF_ONE = {"exp": np.exp, "log": np.log, "log10": np.log10, "sqrt": np.sqrt}
_OF_SEVERAL = {"min": np.minimum, "max": np.maximum}


class Formula:
    def __init__(self, text: str, variables: Sequence[str]) -> None:
        self.text = " ".join(text.split())
        if len(self.text) > _MOST_CHARACTERS:
            raise ValueError(f"keep a formula within {_MOST_CHARACTERS} characters")
        try:
            self._tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError("write a formula such as 12*D + 0.8*H**2") from None
        self(dict.fromkeys(variables, np.ones(1)))

    def __call__(self, values: Mapping[str, Floats]) -> Floats:
        # Rounded, so that a pipe exactly on a boundary such as H <= 10 falls on its proper side.
        values = {name: np.round(value, 9) for name, value in values.items()}
        with np.errstate(all="ignore"):
            result = _evaluate(self._tree, values, 0)
        return result + np.zeros(np.broadcast_shapes(*(v.shape for v in values.values())))


def _evaluate(node: ast.expr, values: Mapping[str, Floats], nesting: int) -> Floats:
    if nesting > _MOST_NESTING:
        raise ValueError(f"keep a formula within {_MOST_NESTING} nested operations")

    def of(child: ast.expr) -> Floats:
        return _evaluate(child, values, nesting + 1)

    result: Any
    match node:
        case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
            result = number
        case ast.Name(id=name) if name in values:
            result = values[name]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            result = _OPERATORS[type(op)](of(left), of(right))
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            result = _OPERATORS[type(op)](of(operand))
        case ast.BoolOp(op, operands):
            result = reduce(_OPERATORS[type(op)], map(of, operands))
        case ast.Compare(left, ops, others) if all(type(op) in _OPERATORS for op in ops):
            terms = [of(term) for term in (left, *others)]
            tests = (_OPERATORS[type(op)](*terms[i : i + 2]) for i, op in enumerate(ops))
            result = reduce(np.logical_and, tests)
        case ast.IfExp(test, body, orelse):
            result = np.where(of(test), of(body), of(orelse))
        case ast.Call(ast.Name(id=name), [argument], []) if name in _OF_ONE:
            result = _OF_ONE[name](of(argument))
        case ast.Call(ast.Name(id=name), [_, _, *_] as arguments, []) if name in _OF_SEVERAL:
            result = reduce(_OF_SEVERAL[name], map(of, arguments))
        case ast.BinOp(op=ast.BitXor()):
            raise ValueError("write a power with ** rather than ^")
        case _:
            allowed = ", ".join([*values, *_OF_ONE, *_OF_SEVERAL])
            raise ValueError(
                f"replace {ast.unparse(node)}: a formula has numbers with a decimal point, "
                f"+ - * / **, comparisons, 'a if test else b' and {allowed}"
            )
    return np.asarray(result, dtype=float)
