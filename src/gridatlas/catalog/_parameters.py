"""Parameters of a definition, and the arithmetic that uses them."""

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ..core._arrays import LARGEST_NUMBER
from ..core._notices import choose
from ..errors import DefinitionError, InputError
from ..text._parsing import parse_angle, parse_number

_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_FUNCTIONS = {"sin": math.sin, "cos": math.cos, "tan": math.tan}
_KEYS = {"about", "default", "type", "choices"}
_TYPES = ("number", "positive", "count", "longitude")
_ARITHMETIC = re.compile(r"[\w .+*/()-]{1,200}", re.ASCII)
_NOT_DECIMAL = re.compile(r"\d[a-df-z_]")  # what Python would also read: 0x10, 1j, 1_000


def evaluate(value: Any, known: Mapping[str, Any]) -> Any:
    """Work out a number, or a list of them, that may be written as arithmetic on parameters."""
    if isinstance(value, list):
        return [evaluate(member, known) for member in value]
    if not isinstance(value, str):
        return value

    try:
        if not _ARITHMETIC.fullmatch(value) or _NOT_DECIMAL.search(value):
            raise ValueError
        return _value_of(ast.parse(value.strip(), mode="eval").body, known)
    except (SyntaxError, ValueError, KeyError, TypeError, ArithmeticError, MemoryError):
        raise DefinitionError(
            f"Cannot work out {value!r:.80}. Use numbers, + - * /, sin, cos and tan of degrees, "
            f"and the parameters ({', '.join(known) or 'there are none'})."
        ) from None


def _value_of(node: ast.expr, known: Mapping[str, Any]) -> float:
    match node:
        case ast.Constant(int() | float() as number):
            return float(number)
        case ast.Name(name) if name in known:
            return float(known[name])
        case ast.BinOp(left, op, right):
            return _OPERATORS[type(op)](_value_of(left, known), _value_of(right, known))
        case ast.UnaryOp(op, operand):
            return _OPERATORS[type(op)](_value_of(operand, known))
        case ast.Call(ast.Name(name), [angle], []):
            return _FUNCTIONS[name](math.radians(_value_of(angle, known)))
    raise ValueError


def fill_crs(text: Any, known: Mapping[str, Any]) -> Any:
    """Replace each ``{parameter}`` in a CRS."""
    if not isinstance(text, str):
        return text
    return re.sub(r"\{(\w+)\}", lambda match: _as_text(known.get(match[1], match[0])), text)


def _as_text(value: Any) -> str:
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _parameter_value(name: str, value: Any, kind: str) -> float:
    try:
        if isinstance(value, str):
            value = parse_angle(value, "longitude") if kind == "longitude" else parse_number(value)
    except InputError as error:
        raise InputError(f"The parameter {name}: {error}") from None
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise InputError(f"The parameter {name} must be a number, not {value!r:.60}.")
    if not -LARGEST_NUMBER < value < LARGEST_NUMBER or (
        kind in ("positive", "count") and value <= 0
    ):
        wanted = "finite and positive" if value <= 0 else "finite"
        raise InputError(f"The parameter {name} must be {wanted}, not {value}.")
    if kind == "count" and value != int(value):
        raise InputError(f"The parameter {name} must be a whole number, not {value}.")
    return float(value)


def checked_constants(table: Any, parameters: Mapping[str, Any]) -> dict[str, float]:
    """The named numbers of a definition."""
    if not isinstance(table, dict) or table.keys() & parameters.keys():
        raise DefinitionError("constants must be a table of numbers, none named as a parameter is.")
    return {name: _parameter_value(name, value, "number") for name, value in table.items()}


def resolve_parameters(
    grid: str, declared: Any, given: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Every parameter's value, and the spelling of those that differ from their defaults."""
    if not isinstance(declared, dict) or not all(isinstance(p, dict) for p in declared.values()):
        raise DefinitionError("parameters must be a table of tables.")
    values: dict[str, Any] = {}
    changed = {}
    for name, rules in declared.items():
        choices = rules.get("choices", {})
        if not rules.keys() <= _KEYS or not isinstance(choices, dict):
            raise DefinitionError(f"The parameter {name} may have: {', '.join(sorted(_KEYS))}.")
        if name not in given and "default" not in rules:
            about = f" ({rules['about']})" if "about" in rules else ""
            needed = ",".join(f"{key}=…" for key in declared if "default" not in declared[key])
            raise InputError(f"{grid} needs the parameter {name}{about}. Write {grid}:{needed}")
        default = rules.get("default")
        value: Any
        if choices:
            value = choose(given.get(name, default), choices, name)
        else:
            default = evaluate(default, values)
            kind = choose(rules.get("type", "number"), _TYPES, "parameter type")
            value = _parameter_value(name, given.get(name, default), kind)
        values[name] = choices[value] if choices else value
        if value != default:
            changed[name] = _as_text(value)
    return values, changed
