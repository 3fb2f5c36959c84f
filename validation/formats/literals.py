"""JSON, or Python's own spelling of the same things. A literal is parsed, and nothing in it is run."""

import ast
import math
import re
import warnings
from typing import Any

from ...sampler.runtime.limits import InputError, require_memory
from .files import json_value, well_formed, without_repeats
from .labels import with_tuples

SNIFFED_LETTERS = 100_000  # at the start of a text, which show its form
PARSING_OVERHEAD = 400  # bytes of memory for each letter

# NumPy prints its numbers and arrays as calls, such as `np.float64(0.5)`.
_WRAPPERS = re.compile(r"((np|numpy)\.)?(array|float\d*|u?int\d*|str_|bool_?|True_|False_)")
_COMMENTS = r"(?:\s*#[^\n]*\n)*+\s*"
_TUPLE_START = r"\(\s*[\[{]"
_ASSIGNMENT_START = r"[A-Za-z_]\w*[ \t]*=[ \t]*(?:[\w.]+\()?[\[{]"
_PYTHON_START = re.compile(f"{_COMMENTS}(?:{_TUPLE_START}|{_ASSIGNMENT_START})")
# JSON has no tuples, single quotes, numbers as keys, or capitalized constants.
_NOT_IN_JSON = re.compile(r"[(']|[{,]\s*-?\d+\s*:|\b(True|False|None)\b")


def is_document(text: str) -> bool:
    return text.lstrip().startswith(("{", "[")) or bool(
        _PYTHON_START.match(text, 0, SNIFFED_LETTERS)
    )


def document_of(text: str, finite: bool = True) -> Any:
    """Tuples become lists, and keys become text. Assignments, as in `J = {...}`, become an object."""
    try:
        return json_value(text, finite)
    except InputError:
        outside_strings = re.sub(r'"[^"\n]*"?', "", text)
        if not (
            _PYTHON_START.match(text, 0, SNIFFED_LETTERS) or _NOT_IN_JSON.search(outside_strings)
        ):
            raise

    require_memory("reading the Python literal", PARSING_OVERHEAD * len(text))
    with well_formed("Python literal", "is broken or cut short"):
        with warnings.catch_warnings(action="ignore"):
            statements = ast.parse(text.lstrip(" \t"), "the file").body
        if len(statements) == 1 and isinstance(statements[0], ast.Expr):
            return _value(statements[0].value)
        return without_repeats([_assignment(statement) for statement in statements])


def _assignment(statement: ast.stmt) -> tuple[str, Any]:
    match statement:
        case ast.Assign(targets=[ast.Name(id=name)], value=value):
            return name, _value(value)
    raise _is_code(statement)


def _value(node: ast.expr) -> Any:
    match node:
        case ast.Constant(value=str() | int() | None as value):
            return value
        case ast.Constant(value=float(number)) if math.isfinite(number):
            return number
        case ast.UnaryOp(op=ast.USub() | ast.UAdd(), operand=ast.Constant(value=int() | float())):
            size = _value(node.operand)
            return -size if isinstance(node.op, ast.USub) else size
        case ast.List(elts=entries) | ast.Tuple(elts=entries):
            return [_value(entry) for entry in entries]
        case ast.Dict(keys=keys, values=values) if all(keys):  # `**other` has no key
            names = [str(with_tuples(_value(key))) for key in keys if key]
            return without_repeats(list(zip(names, map(_value, values), strict=True)))
        case ast.Call(func=function, args=[inner]) if _WRAPPERS.fullmatch(ast.unparse(function)):
            return _value(inner)
    raise _is_code(node)


def _is_code(node: ast.expr | ast.stmt) -> InputError:
    return InputError(
        f"line {node.lineno}: {ast.unparse(node)[:40]!r} is no literal, and pspin runs no data file; "
        "save the values themselves"
    )
