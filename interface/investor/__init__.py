"""``strategic``: what a firm with market power builds."""

MODES, METHODS = ("PF", "RA", "ST", "RH", "LP"), ("regimes", "mpec")


def as_mode(text: str) -> str:
    """A mode as it is spelt, from its name in any case."""
    return "all" if text.lower() == "all" else text.upper()
