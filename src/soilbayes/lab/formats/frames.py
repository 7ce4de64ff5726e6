"""pandas DataFrames as tables."""

import numpy as np
import pandas as pd

from soilbayes.lab.formats.sheet import Sheet
from soilbayes.lab.formats.workbook import cell_text
from soilbayes.lab.limits import check_limit
from soilbayes.lab.words.numbers import TEXT


def frame_sheet(frame: pd.DataFrame, source: str) -> Sheet:
    """Rows are counted from 1. A named index is a column."""
    check_limit("rows", len(frame), source)
    check_limit("columns", frame.shape[1], source)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(named)
    headings = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    return Sheet(
        source,
        "specimen",
        headings,
        lambda: (np.arange(1, len(frame) + 1), [_cells(column) for _, column in frame.items()]),
        own_units=True,
    )


def _cells(column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan)
    blanks = column.isna().tolist()
    return np.array(
        ["" if blank else cell_text(value) for value, blank in zip(column.tolist(), blanks, strict=True)],
        TEXT,
    )
