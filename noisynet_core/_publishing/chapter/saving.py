"""A chapter's figures and data as files."""

import csv
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from noisynet_core._base import VERSION
from noisynet_core._base.files import atomic

RESULTS_FORMAT = 1
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{name}</title>
</head>
<body style="font:16px/1.55 system-ui,sans-serif;margin:2em auto;max-width:860px;padding:0 12px">
{body}
</body>
</html>
"""


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    """Write ``name.png`` and ``name.pdf``."""
    for kind, metadata in (("png", None), ("pdf", {"CreationDate": None})):
        with atomic(folder / f"{name}.{kind}") as scratch:
            figure.savefig(scratch, format=kind, metadata=metadata)


def save_page(body: str, folder: Path, name: str) -> None:
    """Write ``name.html``, in which a moving figure runs with no other file."""
    save_text(_PAGE.format(name=name, body=body), folder / f"{name}.html")


def save_results(
    results: Mapping[str, Mapping[str, float]], path: Path, parameters: Mapping[str, Any]
) -> None:
    """Write a chapter's headline numbers as JSON, beside the parameters that made them."""
    record = {
        "format": RESULTS_FORMAT,
        "noisynet_version": VERSION,
        "parameters": parameters,
        "results": results,
    }
    save_text(json.dumps(record, indent=2, ensure_ascii=True, default=str) + "\n", path)


def save_text(text: str, path: Path) -> None:
    """Write UTF-8 text."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def save_dataset(dataset: Any, path: Path, parameters: Mapping[str, Any]) -> None:
    """Write netCDF that records the notebook's parameters."""
    version = dataset.attrs.get("noisynet_version", VERSION)  # a sweep knows what made its points
    record = {"notebook_parameters": json.dumps(parameters), "noisynet_version": version}
    with atomic(path) as scratch:
        dataset.assign_attrs(record).to_netcdf(scratch, engine="h5netcdf")


def csv_rows(columns: Mapping[Any, Any]) -> list[list[Any]]:
    """A header and rows, from columns of equal length."""
    for name, column in columns.items():
        if np.ndim(column) != 1:
            raise ValueError(f"column {name!r} must be a flat list; for a grid, save a Dataset")
    lengths = {name: len(column) for name, column in columns.items()}
    if len(set(lengths.values())) != 1:
        raise ValueError(f"the columns must have one length, got {lengths}")
    return [
        list(map(_not_a_formula, row)) for row in (columns, *zip(*columns.values(), strict=True))
    ]


def save_csv(rows: list[list[Any]], path: Path) -> None:
    """Write UTF-8 with the byte-order mark that Excel needs to recognise it."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8-sig", newline="") as file:
        csv.writer(file).writerows(rows)


def _not_a_formula(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
