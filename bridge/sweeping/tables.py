"""The columns of a sweep, as Arrow tables for chunks and as the DataFrame that users get."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

#: The effective parameters of a winner-take-all circuit, and their columns.
STARRED = {role: f"{role}_star" for role in ("alpha1", "alpha2", "beta1", "beta2")}

_MEASURES = ("predicted_hz", "simulated_hz", "sem_hz", "error", "psi", "psi_floor", "chi")

#: What a worker returns. The parameters' columns are put in after "point".
RESULTS = pa.schema(
    [
        ("point", pa.int64()),
        ("population", pa.string()),
        ("theory", pa.string()),
        *((name, pa.float64()) for name in _MEASURES),
        ("regime", pa.string()),
        ("simulated_regime", pa.string()),
        ("reliable", pa.bool_()),
        ("reasons", pa.string()),
        *((column, pa.float64()) for column in STARRED.values()),
        ("seed", pa.int64()),
        ("uncertainty_hz", pa.float64()),
    ]
)


def with_parameters(results: pa.Table, columns: Mapping[str, pa.Array]) -> pa.Table:
    """Return a chunk's results with the parameters' columns."""
    for position, (name, cells) in enumerate(columns.items(), start=1):
        results = results.add_column(position, name, cells)
    return results


def data_frame(chunks: Sequence[pa.Table], manifest: Mapping[str, Any]) -> pd.DataFrame:
    """Return chunks as one table, with the settings that it needs to be read in its `attrs`."""
    # Chunks of release 0.1.0 have no uncertainty.
    table = pa.concat_tables(chunks, promote_options="default")
    unused = [column for column in STARRED.values() if table[column].null_count == len(table)]
    frame = table.drop_columns(unused).to_pandas()
    for field in table.schema:
        if pa.types.is_list(field.type):
            # Unlike arrays, tuples can be compared, sorted and grouped by.
            cells = table[field.name].to_pylist()
            frame[field.name] = [None if cell is None else tuple(cell) for cell in cells]
    frame.attrs = {key: manifest[key] for key in ("seed", "duration_s", "transient_s", "repeats")}
    frame.attrs["parameters"] = {
        entry["name"]: {"column": entry["column"], "unit": entry["unit"]}
        for entry in manifest["parameters"]
    }
    return frame
