"""The customary colours of technologies, found from their names."""

from __future__ import annotations

import colorsys
import re
from collections import Counter
from collections.abc import Iterable
from itertools import cycle

import numpy as np

INK, MUTED, BLUE, ORANGE, GREEN, RED = "#1c2733", "#9aa5b1", "#1f62a8", "#e08a1e", "#2a8c5a", "#c62f3e"
OTHER = "#b9c0c9"
DISTINCT = (BLUE, ORANGE, GREEN, RED, "#7a5bb5", "#17a2b0", "#8a6a4f", "#d667a8", "#8c9a2b", "#5c6b7a")

# In the order of a stack, from the bottom. A name takes the entry whose pattern matches most of it.
_CUSTOMARY = (
    (r"nuclear|uran|\bsmr\b|kern", "#c2457e"),
    (r"geotherm", "#a8552f"),
    (r"lignite|brown coal|braunkohle", "#7d5a44"),
    (r"coal|kohle", "#3f4348"),
    (r"waste|\bchp\b", "#8b8f5a"),
    (r"bio\w*|wood", "#4f9d4a"),
    (r"\bror\b|run of river|river", "#3aa6a0"),
    (r"hydro(?!g)|reservoir|lake|\bdam\b|water|wasser", "#1f7f95"),
    (r"thermal|\bbase(load)?\b|steam", "#8d7b70"),
    (r"gas|ccgt|combined cycle|\blng\b", "#e2762f"),
    (r"ocgt|peak|gas turbine|open cycle", "#f2a56b"),
    (r"\boil|diesel", "#6b5b73"),
    (r"hydrogen\w*|\bh2\b|fuel cell|cavern", "#b565c9"),
    (r"electroly\w*", "#e39ad6"),
    (r"offshore wind|wind offshore|offwind|offshore", "#2a55a5"),
    (r"wind", "#5b9be0"),
    (r"solar|\bpv\b|photovolt|\bsun\b|\bcsp\b", "#f5c82e"),
    (r"pumped( hydro)?|\bphs\b", "#6cc9c9"),
    (r"batter\w*|\bbess\b|li ion", "#9bcf53"),
    (r"\blines?\b|\blinks?\b|transmission|\b(hv)?[ad]c\b|interconn|cable", "#7c8b9c"),
)
_RAMP = ("#e3ae2d", "#62b65c", "#21968f", BLUE, "#402a75")
_SPARE = ("#7a5bb5", "#4aa88b", "#d98c9c", "#a89142", "#566f9e", "#b0654f", "#79a3a8", "#9c6b98", "#6f8a3c", "#c9a27e")


class Palette:
    """Gives a technology one colour and one place in the stack throughout a report."""

    def __init__(self, technologies: Iterable[str]) -> None:
        self._colours: dict[str, str] = {}
        self._ranks: dict[str, float] = {}
        self._taken: Counter[str] = Counter()
        self._spare = cycle(_SPARE)
        for name in technologies:
            self.colour(name)

    def colour(self, name: str) -> str:
        if name not in self._colours:
            words = re.sub(r"[\W_]+", " ", name.lower())
            matches = [
                (len(m[0]), rank) for rank, (pattern, _) in enumerate(_CUSTOMARY) if (m := re.search(pattern, words))
            ]
            rank = max(matches)[1] if matches else None
            base = next(self._spare) if rank is None else _CUSTOMARY[rank][1]
            self._colours[name] = _shade(base, self._taken[base])
            self._taken[base] += 1
            # What is not known goes between the plants that burn fuel and those that follow the weather.
            self._ranks[name] = 11.5 if rank is None else rank
        return self._colours[name]

    def ordered(self, names: Iterable[str]) -> list[str]:
        return sorted(names, key=lambda name: self.colour(name) and self._ranks[name])


def _shade(colour: str, number: int) -> str:
    """A shade of a colour for the second and later technologies of one kind, lighter and darker in turn."""
    hue, light, saturation = colorsys.rgb_to_hls(*(byte / 255 for byte in bytes.fromhex(colour[1:])))
    light = min(max(light + (0, -0.15, 0.15, -0.26, 0.25, -0.08, 0.08)[number % 7], 0.12), 0.88)
    return "#" + bytes(round(255 * part) for part in colorsys.hls_to_rgb(hue, light, saturation)).hex()


def ramp(count: int) -> list[str]:
    """Colours from light to dark, for years or other things in order."""
    anchors = np.array([list(bytes.fromhex(colour[1:])) for colour in _RAMP])
    places = np.linspace(0, len(_RAMP) - 1, count) if count > 2 else [0, 3][-count:]
    mixed = np.array([np.interp(places, range(len(_RAMP)), channel) for channel in anchors.T]).T
    return ["#" + rgb.round().astype(np.uint8).tobytes().hex() for rgb in mixed]


def faint(colour: str, opacity: float) -> str:
    return f"rgba({', '.join(map(str, bytes.fromhex(colour[1:])))}, {opacity})"
