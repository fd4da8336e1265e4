"""Lines of nothing but numbers, parsed several times faster than a general reader can.

A number's first 15 digits are exact as a float. They are multiplied by a power of ten in twice the
usual precision, and the later digits added as a correction. The sum is taken only if its error
could not change how it rounds, so the result is the nearest float. All else is left to Arrow.
"""

from fractions import Fraction

import numpy as np
from numba import njit

_REACH = 200
_EXACT_POWERS = [Fraction(10) ** power for power in range(-_REACH, _REACH + 1)]
_POWERS = np.array([float(power) for power in _EXACT_POWERS])
_POWER_ERRORS = np.array([float(power - Fraction(float(power))) for power in _EXACT_POWERS])
_PART_DIGITS = 15
_FULL_HEAD = 10 ** (_PART_DIGITS - 1)
_RELATIVE_ERROR = 1e-28  # The correction is below 1e-14 of the sum, and good to 15 digits itself.
_ZERO, _NINE, _PLUS, _MINUS, _RETURN, _NEWLINE, _SMALL_E, _CAPITAL_E = b"09+-\r\neE"

# No fastmath: the arithmetic must be done exactly as written.
_compiled = njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def _halves(value: float) -> tuple[float, float]:
    """Two floats of 26 bits that sum to the value, so that their products are exact (Dekker)."""
    scaled = value * (2.0**27 + 1)
    high = scaled - (scaled - value)
    return high, value - high


@_compiled
def _nearest(head: int, tail: int, tail_digits: int, exponent: int) -> float:
    """(head · 10^tail_digits + tail) · 10^exponent, or NaN if its rounding is in doubt."""
    if tail_digits > _PART_DIGITS or abs(exponent) > _REACH - _PART_DIGITS:
        return np.nan
    place = _REACH + exponent + tail_digits
    product = head * _POWERS[place]
    (a, b), (c, d) = _halves(float(head)), _halves(_POWERS[place])
    lost = (a * c - product) + a * d + b * c + b * d
    correction = lost + head * _POWER_ERRORS[place] + tail * _POWERS[_REACH + exponent]
    doubt = product * _RELATIVE_ERROR
    low, high = product + (correction - doubt), product + (correction + doubt)
    return low if low == high else np.nan


@_compiled
def parse_lines(text: np.ndarray, delimiter: int, point: int, out: np.ndarray, first: int) -> int:
    """Write line i to out[:, first + i], and count the lines; 0 if any is not of this kind.

    `point` is the decimal mark, or −1 to allow whole numbers only. An empty cell is NaN.
    """
    # The helpers are closures, since passing an array to a function costs more than they do.

    def digits(at: int, head: int, tail: int, tail_digits: int) -> tuple[int, int, int, int]:
        """Where the digits from `at` end, and the number so far with them appended."""
        while _ZERO <= text[at] <= _NINE:
            if head < _FULL_HEAD:
                head = 10 * head + (text[at] - _ZERO)
            else:
                tail = 10 * tail + (text[at] - _ZERO)
                tail_digits += 1
            at += 1
        return at, head, tail, tail_digits

    def number(start: int) -> tuple[float, int]:
        """The number at `start` and where it ends; NaN and `start` if none can be read."""
        negative = text[start] == _MINUS
        at, head, tail, tail_digits = digits(start + negative, 0, 0, 0)
        count, exponent = at - start - negative, 0
        if text[at] == point:
            end, head, tail, tail_digits = digits(at + 1, head, tail, tail_digits)
            exponent, at = at + 1 - end, end
            count -= exponent
        if point >= 0 and text[at] in (_SMALL_E, _CAPITAL_E):
            sign = text[at + 1]
            at += 1 + (sign in (_PLUS, _MINUS))
            end, power, _, _ = digits(at, 0, 0, 0)
            if end == at:
                return np.nan, start
            exponent, at = exponent + (-power if sign == _MINUS else power), end
        value = _nearest(head, tail, tail_digits, exponent)
        if count == 0 or np.isnan(value):
            return np.nan, start
        return value * (1 - 2 * negative), at

    if text[-1] != _NEWLINE:  # It stops every scan at the end of the text.
        return 0
    width, room = out.shape
    at, row = 0, first
    while at < len(text):
        if row == room:
            return 0
        for column in range(width):
            out[column, row], at = number(at)
            if column < width - 1:
                if text[at] != delimiter:
                    return 0
                at += 1
        at += text[at] == _RETURN
        if text[at] != _NEWLINE:
            return 0
        at, row = at + 1, row + 1
    return row - first
