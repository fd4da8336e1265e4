"""Guessing a code page, by how likely the text is that each one gives.

General detectors need sentences, and a table may have only a few words that are not ASCII.
"""

import math
import re
from itertools import pairwise

_ALPHABETS = ["cp1251", "cp1253", "cp1255", "cp1256"]
# Each standard puts its common characters in ranges of their own. These are the first and last
# codes of such ranges, and the rough chance of any one character in them.
_RANGES = {
    "gb18030": [(0xA1A1, 0xA3FE, 2e-4), (0xB0A1, 0xD7F9, 2.6e-4), (0xD8A1, 0xF7FE, 5e-6)],
    "cp950": [(0xA140, 0xA2CE, 1e-4), (0xA440, 0xC67E, 1.8e-4), (0xC940, 0xF9D5, 2e-6)],
    "cp949": [(0xA1A1, 0xA3FE, 1e-4), (0xB0A1, 0xC8FE, 4.2e-4), (0xCAA1, 0xFDFE, 2e-6)],
    "cp932": [
        (0xA1, 0xDF, 6e-3),
        (0x8140, 0x829A, 3e-4),
        (0x829F, 0x8396, 2.5e-3),
        (0x889F, 0x9872, 1.7e-4),
        (0x989F, 0xEAA4, 3e-6),
    ],
    "euc_jp": [(0xA1A1, 0xA3FE, 2e-4), (0xA4A1, 0xA5F6, 2.5e-3), (0xB0A1, 0xCFD3, 1.7e-4)],
}
_HIGH_SECOND_BYTE = ("gb18030", "cp949")
_COMMON, _TRADITIONAL, _RARE, _INVALID, _LETTER = 1e-4, 4e-5, 5e-7, 1e-10, 1 / 30
_PRIORS = {"cp1252": 30, "gb18030": 3, "euc_jp": 0.1}
_DECISIVE_ODDS = 50
_ENOUGH_WORDS, _MOST_WORDS = 8, 300


def code_pages(sample: bytes) -> list[str]:
    """The likeliest code page, followed by those that the sample does not rule out."""
    words = list(dict.fromkeys(re.findall(rb"[A-Za-z]?[\x80-\xff][\x40-\x7e\x80-\xff]*", sample)))
    alphabet = _alphabet(sample)
    others = [page for page in _ALPHABETS if page != alphabet and len(words) < _ENOUGH_WORDS]
    texts = {
        page: [word.decode(page, "replace") for word in words[:_MOST_WORDS]]
        for page in dict.fromkeys(["cp1252", alphabet, *others, *_RANGES])
    }
    scores = {
        page: math.log(_PRIORS.get(page, 1)) + sum(_log_chance(word, page) for word in text)
        for page, text in texts.items()
    }
    # Chances by letter case cannot rank alphabets, so the others only cast doubt.
    scores |= {page: min(scores[page], scores[alphabet]) - 2 for page in others}
    floor = max(scores.values()) - math.log(_DECISIVE_ODDS)
    return sorted((page for page in scores if scores[page] > floor), key=lambda p: -scores[p])


def is_east_asian(sample: bytes, page: str) -> bool:
    """Whether the sample has nothing but common characters of an East Asian code page."""
    wide = {char for char in sample.decode(page, "replace") if not char.isascii()}
    return page in _RANGES and all(_wide_chance(char, page) >= _COMMON for char in wide)


def _alphabet(sample: bytes) -> str:
    """Latin text has lone bytes above 127; other alphabets have runs of them."""
    words = re.findall(rb"[\x80-\xff][\x40-\x7a\x80-\xff]*", sample)
    in_runs = sum(len(run) for run in re.findall(rb"[\x80-\xff]{3,}", sample))
    latin = sum(re.search(rb"[a-z]{2}", word) is not None for word in words)
    if in_runs < len(words) or 2 * latin > len(words):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b" ".join(words), cp_isolation=_ALPHABETS).best()
    return best.encoding if best else _ALPHABETS[0]


def _log_chance(word: str, page: str) -> float:
    total = 0.0
    for before, char in pairwise(" " + word):
        if char.isascii():
            chance = _LETTER if char.isalpha() else _LETTER / 30
        else:
            chance = _wide_chance(char, page) if page in _RANGES else _narrow_chance(before, char)
        if page == "cp1252":
            chance /= 1 if before.isascii() or char.isascii() else 8
        elif before.isalpha() and char.isalpha() and before.isascii() != char.isascii():
            chance /= 20  # Scripts seldom mix within a word.
        total += math.log(chance)
    return total


def _wide_chance(char: str, page: str) -> float:
    if char == "\ufffd":
        return _INVALID
    code = int.from_bytes(char.encode(page, "replace"))
    if page not in _HIGH_SECOND_BYTE or code & 0xFF >= 0xA1:
        for low, high, chance in _RANGES[page]:
            if low <= code <= high:
                return chance
    is_traditional = page == "gb18030" and _wide_chance(char, "cp950") >= _COMMON
    return _TRADITIONAL if is_traditional else _RARE


def _narrow_chance(before: str, char: str) -> float:
    if char == "\ufffd":
        return _COMMON  # It may be a letter in a neighbouring code page.
    if not char.isalpha():
        return _LETTER / (3 if char in "€£°²³–’\xa0" else 30)
    if char.isupper():
        return _LETTER / (100 if before.islower() else 1.7)
    return _LETTER
