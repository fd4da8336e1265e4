"""Figures that were drawn before. Drawing takes up to seconds, and holds the GIL meanwhile."""

import hashlib
import threading
from collections.abc import Sequence

import pandas as pd

from subsetlab_experiments.figures.catalogue import Drawing
from subsetlab_experiments.figures.parallel import render_all

_MOST_FILES = 128
_files: dict[tuple[str, bytes, Drawing], bytes] = {}
_drawing = threading.Lock()


def render_once(names: Sequence[str], runs: pd.DataFrame, drawing: Drawing) -> list[bytes]:
    """A file for each name. The key is a hash of the runs, so no entry is ever out of date."""
    content = hashlib.sha256(pd.util.hash_pandas_object(runs).to_numpy().tobytes()).digest()
    keys = {name: (name, content, drawing) for name in names}
    found = [_files.get(key, b"") for key in keys.values()]
    if all(found):
        return found
    with _drawing:
        missing = [name for name, key in keys.items() if key not in _files]
        _files.update(
            {keys[name]: file for name, file in render_all(missing, runs, drawing).items()}
        )
        found = [_files[key] for key in keys.values()]
        for key in list(_files)[:-_MOST_FILES]:
            del _files[key]
        return found
