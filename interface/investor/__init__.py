"""``strategic``: what a firm with market power builds."""

MODES, METHODS = ("PF", "RA", "ST", "RH", "LP"), ("regimes", "mpec")
