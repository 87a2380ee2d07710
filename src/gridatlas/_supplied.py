"""Functions that a high layer supplies to a low one, which may not import it."""

import importlib
from collections.abc import Callable
from typing import Any

_homes: dict[str, tuple[str, str]] = {}


def supply(need: str, module: str, function: str) -> None:
    """The package's own `__init__` calls this. The module is imported on first use."""
    _homes[need] = module, function


def supplied(need: str) -> Callable[..., Any]:
    """The function that was supplied for a need."""
    module, function = _homes[need]
    found: Callable[..., Any] = getattr(importlib.import_module(module), function)
    return found
