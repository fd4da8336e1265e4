"""Lines of nothing but short numbers, parsed several times faster than a general reader can.

Digits that make an integer up to 2⁵³, and the powers of ten up to 10²², are exact as floats. One
product or quotient of the two is therefore correctly rounded. All else is left to Arrow.
"""

import numpy as np
from numba import njit

_POWERS = np.array([float(10**power) for power in range(23)])
_MOST_DIGITS = 18  # As many as cannot overflow an integer.
_ZERO, _NINE, _PLUS, _MINUS, _RETURN, _NEWLINE, _SMALL_E, _CAPITAL_E = b"09+-\r\neE"


@njit(cache=True, nogil=True, error_model="numpy")
def parse_lines(text: np.ndarray, delimiter: int, point: int, out: np.ndarray, first: int) -> int:
    """Write line i to out[:, first + i], and count the lines; 0 if any is not of this kind.

    `point` is the decimal mark, or −1 to allow whole numbers only. An empty cell is NaN.
    """
    # The helpers are closures, since passing an array to a function costs more than they do.

    def digits(at: int, before: int) -> tuple[int, int]:
        """`before` with the digits from `at` appended, and where they end."""
        while _ZERO <= text[at] <= _NINE:
            before = 10 * before + (text[at] - _ZERO)
            at += 1
        return before, at

    def number(start: int) -> tuple[float, int]:
        """The number at `start` and where it ends; NaN and `start` if none can be read exactly."""
        negative = text[start] == _MINUS
        whole, at = digits(start + negative, 0)
        count, exponent = at - start - negative, 0
        if text[at] == point:
            whole, end = digits(at + 1, whole)
            exponent, at = at + 1 - end, end
            count -= exponent
        if point >= 0 and text[at] in (_SMALL_E, _CAPITAL_E):
            sign = text[at + 1]
            at += 1 + (sign in (_PLUS, _MINUS))
            power, end = digits(at, 0)
            if not 0 < end - at <= 3:
                return np.nan, start
            exponent, at = exponent + (-power if sign == _MINUS else power), end
        if not 0 < count <= _MOST_DIGITS or whole > 2**53 or abs(exponent) >= len(_POWERS):
            return np.nan, start
        value = whole / _POWERS[-exponent] if exponent < 0 else whole * _POWERS[exponent]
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
