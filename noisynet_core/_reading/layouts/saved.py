"""The table that ``Recording.save`` and ``Recording.to_frame`` write."""

from dataclasses import replace
from typing import Any
from urllib.parse import unquote

from noisynet_core._chains.recording import Recording
from noisynet_core._reading.cells.table import Table
from noisynet_core._reading.columns import roles
from noisynet_core._reading.layouts import bouts
from noisynet_core._reading.options import Options

_COLUMNS = ["record", "state", "duration", "cut"]
_EXTRAS = {"step", "unit", "sampled"}


def fits(table: Table) -> bool:
    names = [name for name in table.names[:10] if name != ""]
    return names[:4] == _COLUMNS and set(names[4:]) <= _EXTRAS


def read(table: Table, options: Options) -> Recording:
    """As bouts, with the step and the unit, and with labels as they were before saving."""

    def plain(label: Any) -> Any:
        return unquote(label[1:]) if table.text and str(label).startswith("'") else label

    extras = [column for column in table.columns if column.name not in _COLUMNS]
    for column in extras:
        if column.name and len(column.labels) != 1:
            raise ValueError(f"the column {column} must hold one value, got {column.sample[:5]}")
    saved = {column.name: plain(str(column.labels[0])) for column in extras}
    step = float(saved["step"].replace(",", ".")) if "step" in saved else None
    rescaled = options.step not in (None, step)
    if rescaled and step not in (None, 1):
        raise ValueError(f"it has a step of its own, {step:g}; leave out step={options.step:g}")
    named = replace(
        options,
        state="state", duration="duration", record="record", ignore=[c.handle for c in extras],
        step=options.step if rescaled else None,
        missing=() if options.missing is None else options.missing,
        decimal=options.decimal or ("." if table.separator == "," else None),
    )  # fmt: skip
    found = bouts.read(roles.assign(table, named), named)
    return found._with(
        states=tuple(map(plain, found.states)),
        records=tuple(map(plain, found.records)),
        step=found.step if rescaled else step,
        unit=None if rescaled else saved.get("unit"),
        sampled=saved.get("sampled", "").lower() == "true",
    )
