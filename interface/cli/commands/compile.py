"""``gridhedge compile``: compile the solvers now, rather than in the first run that needs each."""

from __future__ import annotations

from argparse import ArgumentParser

from gridhedge.cli.commands import DONE

HELP, PLACE = "compile all solvers now, rather than on their first use", 1000


def declare(command: ArgumentParser) -> None:
    """Declare nothing, since the command has no arguments."""


def main() -> int:
    from gridhedge.cli.rehearsal import rehearse
    from gridhedge.cluster.scheduler import silenced

    with silenced("gridhedge"):
        rehearse(0, lambda solver: print(f"Compiling {solver}.", flush=True))
        # Arrays that travel between processes are read-only, and numba compiles for those apart.
        print("Compiling for workers.", flush=True)
        rehearse(2, lambda solver: None)
    return DONE
