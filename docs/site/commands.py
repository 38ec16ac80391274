"""A MkDocs hook that writes the reference of the commands from their ``--help``, so that the two cannot differ."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from typing import Any

from gridhedge.cli import parser

_PLACE = "<!-- commands -->"


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace(_PLACE, "\n\n".join(_sections())) if _PLACE in markdown else markdown


def _sections() -> Iterator[str]:
    commands = next(action for action in parser()._actions if isinstance(action, argparse._SubParsersAction))
    for name, command in commands.choices.items():
        purpose, command.description, command.epilog = command.description or "", None, None
        command.formatter_class = lambda prog: argparse.HelpFormatter(prog, width=88)
        yield f"## {name}\n\n{purpose[:1].upper()}{purpose[1:]}.\n\n```text\n{command.format_help()}```"
