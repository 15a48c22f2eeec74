"""A Parquet file as a grid."""

import io
from dataclasses import replace

import pandas as pd

from carrysim.config.errors import DataError, how_to_install
from carrysim.feeds.tables.grid import Grid, Origin, check_size, quote
from carrysim.feeds.tables.workbook import cell_text


def read_parquet(data: bytes, origin: Origin) -> Grid:
    try:
        import pyarrow
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise DataError(f"{origin} is Parquet, which needs an extra. {how_to_install('parquet')}") from None
    try:
        file = ParquetFile(io.BytesIO(data))
        check_size(origin, file.metadata.num_rows, file.metadata.num_columns)
        frame: pd.DataFrame = file.read().to_pandas()
    except (pyarrow.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise DataError(f"{origin} is damaged or cut off ({quote(str(error))}). Save it again.") from None
    if not pd.api.types.is_integer_dtype(frame.index) or frame.index.name:
        frame = frame.reset_index(allow_duplicates=True)
    header = [[str(name) for name in frame.columns.get_level_values(n)] for n in range(frame.columns.nlevels)]
    # By way of text, a float32's 1.1 stays 1.1.
    columns = (
        each.astype(str).astype(float) if each.dtype == "float32" else each for _, each in frame.items()
    )
    cells = (
        ["" if gap else cell_text(cell) for cell, gap in zip(each, each.isna(), strict=True)]
        for each in columns
    )
    rows = header + [list(row) for row in zip(*cells, strict=True)]
    numbers = range(1 - len(header), len(frame) + 1)
    return Grid(replace(origin, is_sheet=True), rows if frame.size else [], list(numbers))
