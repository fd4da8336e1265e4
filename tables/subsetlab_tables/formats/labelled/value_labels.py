"""Making a table of columns whose codes have labels."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from subsetlab_core.wording import listed, quoted
from subsetlab_tables.column_names import clean_text, find_name
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.table import Table
from subsetlab_tables.tidy import cell_text, column_names, factor, missing_codes, numbered, tidy


def table_of(
    frame: pd.DataFrame, labels: Mapping[str, Mapping[Any, str]], kind: str, options: ReadOptions
) -> Table:
    """A column is a factor if each of its values has a label, or if it is named as categorical.

    Labels on only some values mark the ends of a scale or special codes, so those stay numbers.
    """
    names = column_names(frame)
    declared = {find_name(name, names, "categorical") for name in options.categorical}
    absent = {marker.strip().lower() for marker in options.na}
    absent_codes = [*options.na, *missing_codes(options.na)]
    columns, partial = [], []
    for name, (key, column) in zip(names, frame.items(), strict=True):
        words = {code: clean_text(word) for code, word in labels.get(str(key), {}).items()}
        if words and column.dtype.kind != "M":
            gaps = [code for code, word in words.items() if word and word.lower() in absent]
            column = column.mask(column.isin(["", *absent_codes, *gaps]))
            codes = sorted(column.dropna().unique().tolist())
            known = [code for code in codes if words.get(code)]
            if known and (known == codes or name in declared):
                levels = _levels({code: words.get(code) or cell_text(code) for code in codes})
                column = factor(column.map(levels), levels.values())
            elif known:
                partial.append(f"{name} ({cell_text(known[-1])} is {quoted(words[known[-1]])})")
        columns.append(column)
    notes = [f"Read as {kind}."]
    if partial:
        notes.append(
            f"Codes were kept where only some have labels: {listed(partial)}. "
            "The option na makes a code missing, and categorical makes levels of them."
        )
    frame = pd.concat(columns, axis=1) if columns else frame
    return tidy(numbered(frame), options, notes, nominal=True)


def _levels(words: Mapping[Any, str]) -> dict[Any, str]:
    """Codes that share a label stay apart."""
    uses = Counter(words.values())
    return {
        code: word if uses[word] == 1 else f"{word} ({cell_text(code)})"
        for code, word in words.items()
    }
