"""Figures that were drawn before. Drawing takes up to seconds, and holds the GIL meanwhile."""

import hashlib
import threading
from collections.abc import Sequence

import pandas as pd

from subsetlab_experiments.figures.canvas import FigureFormat
from subsetlab_experiments.figures.catalogue import render

_MOST_FILES = 128
_files: dict[tuple[object, ...], bytes] = {}
_drawing = threading.Lock()


def render_once(
    name: str,
    runs: pd.DataFrame,
    format: FigureFormat,
    solvers: Sequence[str],
    *,
    drop_limited: bool = False,
) -> bytes:
    """As `render`. The cache's key is a hash of the runs, so no entry is ever out of date."""
    content = hashlib.sha256(pd.util.hash_pandas_object(runs).to_numpy().tobytes()).digest()
    key = (name, content, format, tuple(solvers), drop_limited)
    if file := _files.get(key):
        return file
    with _drawing:
        if key not in _files:
            _files[key] = render(name, runs, format, solvers, drop_limited=drop_limited)
        if len(_files) > _MOST_FILES:
            del _files[next(iter(_files))]
        return _files[key]
