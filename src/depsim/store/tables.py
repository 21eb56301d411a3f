"""Result tables, each as CSV and as Parquet."""

from pathlib import Path

import pandas as pd

from depsim.errors import require
from depsim.store.files import replacing, write_text
from depsim.store.paths import OPTIONAL_TABLES, empty_table_path, table_path
from depsim.text.notation import as_spreadsheet_text


def write_tables(folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    for name, table in tables.items():
        text, binary = folder / f"{name}.csv", folder / f"{name}.parquet"
        if table.empty and name in OPTIONAL_TABLES:
            written, outdated = empty_table_path(folder, name), [text, binary]
        else:
            written, outdated = binary, [empty_table_path(folder, name)]
            write_text(text, _as_csv(table))
        with replacing(written) as file:
            table.to_parquet(file, index=False)
        for path in outdated:
            path.unlink(missing_ok=True)


def _as_csv(table: pd.DataFrame) -> str:
    """Users' labels must not become formulas. The Parquet file has them unchanged."""
    texts = table.select_dtypes(exclude=["number", "bool"])
    safe = texts.map(lambda cell: as_spreadsheet_text(cell) if isinstance(cell, str) else cell)
    return str(table.assign(**safe).to_csv(index=False, lineterminator="\n"))


def read_table(folder: Path, name: str) -> pd.DataFrame:
    path = table_path(folder, name)
    require(path.exists(), f"{path} does not exist; has the workflow finished this sweep?")
    return pd.read_parquet(path)


def read_tables(folder: Path, names: list[str]) -> dict[str, pd.DataFrame]:
    """Those that exist: an earlier release wrote fewer."""
    paths = {name: table_path(folder, name) for name in names}
    return {name: pd.read_parquet(path) for name, path in paths.items() if path.exists()}
