"""Which of a run's market options go together."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from gridhedge.cases.problems import InputError
from gridhedge.pipeline.market.jars import named_jar
from gridhedge.pipeline.options import Options
from gridhedge.pipeline.workspace import Workspace

if TYPE_CHECKING:
    from gridhedge.pipeline.market.coupling import Coupling

_ANY = ("market", "robust", "weighted")
_COUPLINGS = {
    **dict.fromkeys(("market", "amiris_jar", "market_samples"), _ANY),
    "order": ("robust",),
    **dict.fromkeys(("market_weight", "weights", "favour", "weight_memory"), ("weighted",)),
}


def coupling_for(workspace: Workspace) -> Coupling | None:
    """The loop that was asked for, if any. It has refused what it cannot do, and has computed nothing yet."""
    check_coupling(workspace.options)
    named_jar(workspace)
    if workspace.options.coupling == "none":
        return None
    from gridhedge.pipeline.market.coupling import Coupling

    return Coupling(workspace)


def for_coupling(options: Options, coupling: str) -> Options:
    """The options of a run under this coupling. Those that only other couplings take get their defaults."""
    usual = Options()
    unused = {name: getattr(usual, name) for name, couplings in _COUPLINGS.items() if coupling not in couplings}
    return replace(options, coupling=coupling, **unused)


def check_coupling(options: Options) -> None:
    """Refuse an option that would have no effect."""
    usual = Options()
    for name in (name for name in _COUPLINGS if getattr(options, name) != getattr(usual, name)):
        flag = "--" + name.replace("_", "-")
        if options.coupling not in _COUPLINGS[name]:
            raise InputError(f"{flag} needs --coupling {' or '.join(_COUPLINGS[name])}.")
        if name in ("favour", "weight_memory") and options.weights == "fixed":
            raise InputError(f"{flag} needs --weights adaptive.")
        if name in ("market_weight", "weight_memory") and getattr(options, name) > 1:
            raise InputError(f"{flag} is a share. Give a number from 0 to 1.")
    if options.coupling != "none" and options.method == "monolith":
        raise InputError("A simulation gives cuts, which the monolith cannot use. Leave out --method monolith.")
