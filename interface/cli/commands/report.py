"""``gridhedge report``: draw the report of a result again."""

from __future__ import annotations

from argparse import ArgumentParser

from gridhedge.cli.commands import DONE
from gridhedge.reporting import report

HELP, PLACE = "draw the results in a folder as report.html, one file that works offline", 85


def declare(command: ArgumentParser) -> None:
    command.add_argument("folder", metavar="DIR", help="the result folder of any command that computes, or its URL")
    command.add_argument("--out", metavar="FILE", help="a new file to write (default: report.html in that folder)")


def main(folder: str, out: str | None) -> int:
    print(f"Wrote {report(folder, out=out)}")
    return DONE
