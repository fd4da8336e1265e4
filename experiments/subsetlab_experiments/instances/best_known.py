"""The best sets known for the presets' problems. `benchmarks/best_known.py` finds them."""

from functools import cache
from importlib.resources import files

import pandas as pd

FILE = files(__package__) / "data" / "best-known.csv"


@cache
def shipped() -> pd.DataFrame:
    """A row for each instance's `identity` and `k`, with `rss`, `tss`, `proven` and `support`."""
    with FILE.open("rb") as file:
        return pd.read_csv(file, dtype={"identity": "str"})
