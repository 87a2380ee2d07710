"""What products.toml and a file's own `Key` say of a variable's values."""

import re
import tomllib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

_NUMBER = r"-?\d+(?:\.\d*)?"
_KEY_ENTRY = re.compile(rf"\s*({_NUMBER})(?:\s*(?:-|to)\s*({_NUMBER}))?\s*(=?)\s*(\S.*)", re.S)


class Key(NamedTuple):
    """Codes, and the range of the measurements beside them, in physical units."""

    codes: dict[float, str]
    measured: tuple[float, float] | None


def parse_key(text: object) -> Key:
    """From text such as "0-100=NDSI snow, 200=missing data". Other text gives an empty key."""
    codes, ranges = {}, []
    for entry in re.split(r"[,;\n](?=\s*-?\d)", text if isinstance(text, str) else ""):
        match = _KEY_ENTRY.fullmatch(entry)
        if match is None:
            return Key({}, None)
        low, high, equals, meaning = match.groups()
        if high is None and equals:
            codes[float(low)] = meaning.strip(" ,\n")
        elif high is not None and equals:  # without "=", it is only the range to expect
            ranges.append((float(low), float(high)))
    return Key(codes, ranges[0] if len(ranges) == 1 else None)


@cache
def _rules() -> list[dict[str, Any]]:
    text = Path(__file__).with_name("products.toml").read_text("utf-8")
    return list(tomllib.loads(text)["rule"])


def rule_for(product: str, variable: str, dtype: str, units: str) -> dict[str, Any]:
    """All the rules that apply, as one. Later ones add to earlier ones."""
    facts = {"product": product, "variable": variable, "dtype": dtype, "units": units}
    merged: dict[str, Any] = {"defaults": {}, "missing": []}
    for rule in _rules():
        if all(re.fullmatch(rule[key], fact) for key, fact in facts.items() if key in rule):
            defaults = merged["defaults"] | rule.get("defaults", {})
            missing = merged["missing"] + rule.get("missing", [])
            merged |= rule | {"defaults": defaults, "missing": missing}
    return merged
