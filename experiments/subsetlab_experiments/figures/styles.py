"""Each solver's colour, marker and dashes, and shortening users' text to fit a figure."""

from collections import Counter
from collections.abc import Mapping
from colorsys import hls_to_rgb, rgb_to_hls
from dataclasses import dataclass
from itertools import cycle
from unicodedata import east_asian_width

# Okabe and Ito's palette without its yellow, then the most distinct of Paul Tol's muted one.
_COLOURS = (
    *("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#222222"),
    *("#882255", "#999933", "#332288", "#888888", "#AA4499", "#117733"),
)
# The three lengths share no factor, so a style repeats only after 13 × 12 × 5 solvers.
_MARKERS = "osD^vpX<>*Ph"
_DASHES = ((), (5, 1.5), (1.2, 1.2), (5, 1.3, 1.2, 1.3), (2.5, 2.5))
_LIGHTEST, _DARKEST = 0.55, 0.2


@dataclass(frozen=True)
class SolverStyle:
    """Colour is never the only cue: markers and dashes tell solvers apart in grey too."""

    colour: str
    marker: str
    dashes: tuple[float, ...]


def solver_styles(solvers: Mapping[str, str]) -> dict[str, SolverStyle]:
    """A style for each label, given its solver's name. It depends only on the order.

    The labels of one solver share a hue, and go from light to dark.
    """
    hues = dict(zip(dict.fromkeys(solvers.values()), cycle(_COLOURS)))
    counts, seen = Counter(solvers.values()), Counter[str]()
    styles = {}
    for (label, name), marker, dashes in zip(solvers.items(), cycle(_MARKERS), cycle(_DASHES)):
        colour = hues[name] if counts[name] == 1 else _shade(hues[name], seen[name], counts[name])
        styles[label] = SolverStyle(colour, marker, dashes)
        seen[name] += 1
    return styles


def _shade(colour: str, place: int, count: int) -> str:
    hue, _, saturation = rgb_to_hls(*(part / 255 for part in bytes.fromhex(colour[1:])))
    lightness = _LIGHTEST + (_DARKEST - _LIGHTEST) * place / (count - 1)
    return "#" + bytes(round(255 * part) for part in hls_to_rgb(hue, lightness, saturation)).hex()


def width(text: str) -> int:
    """In letters, of which a Chinese, Japanese or Korean character takes two."""
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)


def shortened(text: str, most: int) -> str:
    """Printable and at most so wide. The middle goes, since variants differ at their ends."""
    text = "".join(character if character.isprintable() else " " for character in text)
    shown, keep = text, min(len(text), most) // 2
    while width(shown) > most:
        shown = f"{text[:keep]}…{text[len(text) - keep :]}"
        keep -= 1
    return shown
