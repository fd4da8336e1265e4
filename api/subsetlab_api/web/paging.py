"""Long tables, a numbered page at a time."""

import math
from dataclasses import dataclass
from typing import Annotated

from pydantic import Field

PageNumber = Annotated[int, Field(ge=1)]


@dataclass(frozen=True)
class Pager:
    """A page beyond the end is the last one, since a filtered table may shrink as runs finish."""

    wanted: int
    total: int
    size: int

    @property
    def last(self) -> int:
        return max(1, math.ceil(self.total / self.size))

    @property
    def number(self) -> int:
        return min(self.wanted, self.last)

    @property
    def start(self) -> int:
        return (self.number - 1) * self.size

    @property
    def end(self) -> int:
        return min(self.start + self.size, self.total)
