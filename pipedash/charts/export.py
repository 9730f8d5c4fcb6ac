"""A result as files."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pipedash.charts.report import html_report
from pipedash.studies.result import Result
from pipedash.units import System

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _as_text(value: Any) -> Any:
    """Stop a spreadsheet from taking a user's id for a formula."""
    is_formula = isinstance(value, str) and value.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{value}" if is_formula else value


def csv_file(frame: pd.DataFrame) -> bytes:
    texts = {name: frame[name].map(_as_text) for name in frame if not pd.api.types.is_numeric_dtype(frame[name])}
    safe = frame.copy()
    for name, column in texts.items():
        safe[name] = column
    text = safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel only recognises UTF-8 by its mark


def result_files(result: Result, study: Mapping[str, Any], system: System = "metric") -> dict[str, bytes]:
    """Files by name. Only the report follows `system`; the rest are in SI."""
    summary = {"kind": result.kind, "headline": result.headline, "metrics": result.metrics, "warnings": result.warnings}
    files = {"summary.json": json.dumps(summary, indent=2, default=lambda number: number.item()).encode() + b"\n"}
    files |= {f"{name}.csv": csv_file(frame) for name, frame in result.tables.items()}
    if result.network is not None:
        files["network.inp"] = result.network.encode()
    return files | {"report.html": html_report(result, study, system).encode()}
