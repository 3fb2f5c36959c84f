"""JSON, or Python's own spelling of the same things. A literal is parsed, and nothing in it is run."""

import ast
import math
import re
import warnings
from typing import Any

from sampler.runtime.limits import InputError, require_memory
from validation.formats.files import json_value

PARSING_OVERHEAD = 400  # bytes of memory for each letter
WRAPPERS = re.compile(r"((np|numpy)\.)?(array|float\d*|u?int\d*|str_|bool_?|True_|False_)")

_COMMENTS = r"(?:\s*#[^\n]*\n)*+\s*"
_STARTS_ONE = re.compile(_COMMENTS + r"(?:\(\s*[\[{]|[A-Za-z_]\w*[ \t]*=[ \t]*(?:[\w.]+\()?[\[{])")
_SIGNS = re.compile(r"[(']|[{,]\s*-?\d+\s*:|\b(True|False|None)\b")


def is_document(text: str) -> bool:
    return text.lstrip().startswith(("{", "[")) or bool(_STARTS_ONE.match(text[:100_000]))


def document_of(text: str, finite: bool = True) -> Any:
    """Tuples become lists, and keys become text. Assignments, as in `J = {...}`, become an object."""
    try:
        return json_value(text, finite)
    except InputError:
        if not (
            _STARTS_ONE.match(text[:100_000]) or _SIGNS.search(re.sub(r'"[^"\n]*"?', "", text))
        ):
            raise
    require_memory("reading the Python literal", PARSING_OVERHEAD * len(text))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            statements = ast.parse(re.sub(r"^[ \t]+", "", text)).body
        if len(statements) == 1 and isinstance(statements[0], ast.Expr):
            return _value(statements[0].value)
        return _object([_assignment(statement) for statement in statements], 1)
    except SyntaxError as error:
        raise InputError(
            f"line {error.lineno}: the Python literal is broken or cut short: {error.msg}"
        ) from error
    except InputError:
        raise
    except (ValueError, RecursionError, MemoryError, OverflowError) as error:
        raise InputError(
            f"the Python literal cannot be read: {error or 'it is nested too deeply'}"
        ) from error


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
        case ast.UnaryOp(
            op=ast.USub() | ast.UAdd() as sign,
            operand=ast.Constant(value=int() | float()) as operand,
        ):
            return -_value(operand) if isinstance(sign, ast.USub) else _value(operand)
        case ast.List(elts=entries) | ast.Tuple(elts=entries):
            return [_value(entry) for entry in entries]
        case ast.Dict(keys=keys, values=values) if all(keys):
            pairs = [
                (_key(_value(key)), _value(value))
                for key, value in zip(keys, values, strict=True)
                if key
            ]
            return _object(pairs, node.lineno)
        case ast.Call(func=ast.Name() | ast.Attribute() as name, args=[inner]) if (
            WRAPPERS.fullmatch(ast.unparse(name))
        ):
            return _value(inner)  # as NumPy prints its numbers and arrays
    raise _is_code(node)


def _key(key: Any) -> str:
    def tuples(value: Any) -> Any:
        return tuple(map(tuples, value)) if isinstance(value, list) else value

    return str(tuples(key))


def _object(pairs: list[tuple[str, Any]], line: int) -> dict[str, Any]:
    if len(members := dict(pairs)) < len(pairs):
        raise InputError(f"line {line}: a key appears twice in one object")
    return members


def _is_code(node: ast.expr | ast.stmt) -> InputError:
    return InputError(
        f"line {node.lineno}: {ast.unparse(node)[:40]!r} is no literal, and pspin runs no data file; "
        "save the values themselves"
    )
