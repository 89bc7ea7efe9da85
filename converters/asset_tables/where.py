"""The condition that picks rows of a source, such as WATERTYPE == 'STORM' and DIAMETER >= 300."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

from converters.sheets.numbers import roughly
from converters.sheets.sheet import Cell

_COMPARISONS: dict[type, Callable[[Any, Any], bool]] = {
    ast.Eq: operator.eq, ast.NotEq: operator.ne, ast.Lt: operator.lt, ast.LtE: operator.le,
    ast.Gt: operator.gt, ast.GtE: operator.ge,
    ast.In: lambda one, many: one in many, ast.NotIn: lambda one, many: one not in many,
}  # fmt: skip
_PARTS = (
    ast.Expression, ast.BoolOp, ast.And, ast.Or, ast.UnaryOp, ast.Not, ast.USub, ast.Compare,
    ast.Name, ast.Load, ast.Constant, ast.Tuple, ast.List, *_COMPARISONS,
)  # fmt: skip
_SQL = r"""('[^']*'|"[^"]*")|(<>)|((?<![<>=!])=(?!=))"""


def field_name(heading: str) -> str:
    """How a condition spells a heading."""
    return re.sub(r"\W+", "_", heading.lower()).strip("_")


class Where:
    """Case does not count, and SQL's = and <> will do. Raises ValueError if it is unsound."""

    def __init__(self, text: str) -> None:
        python = re.sub(_SQL, lambda found: found[1] or ("!=" if found[2] else "=="), text.lower())
        try:
            self._tree = ast.parse(python.strip()[:2000], mode="eval")
        except (SyntaxError, RecursionError, MemoryError):
            self._tree = ast.Expression(ast.Set([]))
        parts = list(ast.walk(self._tree))
        self.fields = {part.id for part in parts if isinstance(part, ast.Name)}
        if not (self.fields and all(isinstance(part, _PARTS) for part in parts)):
            raise ValueError("compare headings with values, as in TYPE == 'STORM' and SIZE >= 300")

    def holds(self, row: Mapping[str, Cell]) -> bool:
        try:
            return bool(_value(self._tree.body, row))
        except TypeError:  # an empty cell is neither more nor less than a number
            return False


def _value(part: ast.expr, row: Mapping[str, Cell]) -> Any:
    match part:
        case ast.BoolOp(op, values):
            return (all if isinstance(op, ast.And) else any)(_value(one, row) for one in values)
        case ast.UnaryOp(op, operand):
            return not _value(operand, row) if isinstance(op, ast.Not) else -_value(operand, row)
        case ast.Compare(left, ops, others):
            found = [_value(one, row) for one in (left, *others)]
            pairs = zip(ops, found, found[1:], strict=False)
            return all(_COMPARISONS[type(op)](one, other) for op, one, other in pairs)
        case ast.Tuple(items) | ast.List(items):
            return [_value(one, row) for one in items]
    cell = row[part.id] if isinstance(part, ast.Name) else ast.literal_eval(part)
    if not isinstance(cell, str):
        return cell
    return roughly(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell.lower()
