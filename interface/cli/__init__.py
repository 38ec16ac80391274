"""The command line."""

from gridhedge.cli.dispatching import main, parser

__all__ = ["main", "parser"]
