"""The sparse text of libsvm and SVMlight: on each line a label, then pairs such as `3:0.5`."""

from io import BytesIO

import pandas as pd
from sklearn.datasets import load_svmlight_file

from subsetlab_core.errors import InputError
from subsetlab_tables.damage import parsing
from subsetlab_tables.options import ReadOptions
from subsetlab_tables.size_limit import check_shape
from subsetlab_tables.table import Table
from subsetlab_tables.text.charsets import to_utf8
from subsetlab_tables.tidy import tidy


def read(content: bytes, options: ReadOptions, max_bytes: int) -> Table:
    content, _ = to_utf8(content, options.encoding)
    lines = (line.partition(b"#")[0].strip() for line in content.splitlines())
    rows = {number: line for number, line in enumerate(lines, 1) if line}
    stream = BytesIO(b"\n".join(rows.values()))
    with parsing():
        try:
            X, y = load_svmlight_file(stream, zero_based=True)
        except (ValueError, OverflowError) as error:
            number = list(rows)[stream.getvalue().count(b"\n", 0, stream.tell() - 1)]
            raise InputError(
                f"line {number} is not libsvm, which has one label and then index:value pairs "
                f"in rising order ({str(error)[:80]})"
            ) from error
    check_shape(X.shape[0], X.shape[1], max_bytes)
    first = 0 if 0 in X.indices else 1
    names = [f"X{j}" for j in range(first, X.shape[1])]
    frame = pd.DataFrame(X.toarray()[:, first:], list(rows), names, copy=False).assign(y=y)
    return tidy(frame, options, ["Read as libsvm. The label is y, and index 1 is X1."])
