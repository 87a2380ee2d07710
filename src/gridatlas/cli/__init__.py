"""The `gridatlas` command. Each subcommand is a module, imported only when it runs."""

from ._main import main

__all__ = ["main"]
