"""Reading a table from a file of any supported format."""

import io
from pathlib import Path

import pandas as pd

from subsetlab_experiments.tables.frames import tidy
from subsetlab_experiments.tables.limits import DEFAULT_MAX_BYTES
from subsetlab_experiments.tables.options import ReadOptions
from subsetlab_experiments.tables.table import Table

_DETECT_EVERYTHING = ReadOptions()


def read_table(
    source: Path | bytes,
    filename: str,
    options: ReadOptions = _DETECT_EVERYTHING,
    max_bytes: int = DEFAULT_MAX_BYTES,
) -> Table:
    content = source if isinstance(source, bytes) else source.read_bytes()
    if filename.lower().endswith(".rdata"):
        import rdata

        [parts] = rdata.read_rda(io.BytesIO(content), default_encoding="utf8").values()
        frame = pd.DataFrame(parts["x"]).rename(columns=lambda j: f"x{j + 1}").assign(y=parts["y"])
    else:
        frame = pd.read_csv(io.BytesIO(content), sep=options.delimiter, engine="python")
        frame = frame.drop(columns="Unnamed: 0", errors="ignore")
    return tidy(frame.set_axis(pd.RangeIndex(2, len(frame) + 2)), options, [])
