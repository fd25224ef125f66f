"""The folder of a sweep, a cooperation experiment, a comparison or a backtest."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ...markets.errors import InputError
from ..results.folder import check_target, read_summary, replacing
from ..results.provenance import FORMAT_VERSION


def heading(kind: str) -> dict[str, Any]:
    """The keys that open a summary."""
    return {"format_version": FORMAT_VERSION, "producer": "bessfleet", "kind": kind}


def check_folder(folder: Path, kind: str) -> None:
    """It must be new, empty or an earlier experiment's of that kind."""
    check_target(folder)
    if (earlier := read_summary(folder)) and earlier.get("kind") != kind:
        raise InputError(f"{folder} holds other results. Name a new folder with --out.")


def write_folder(
    folder: Path, summary: dict[str, Any], files: Mapping[str, str | pd.DataFrame]
) -> None:
    """Write all files, or none. A table becomes Parquet or CSV, as its name ends."""
    from ..report.kit import csv_text  # Slow to import, which workers needn't pay for.

    check_folder(folder, summary["kind"])
    with replacing(folder, summary) as staged:
        for name, content in files.items():
            if isinstance(content, str):
                (staged / name).write_text(content, encoding="utf-8")
            elif name.endswith(".parquet"):
                content.to_parquet(staged / name, index=False, compression="zstd")
            else:
                (staged / name).write_text(csv_text(content), encoding="utf-8")
