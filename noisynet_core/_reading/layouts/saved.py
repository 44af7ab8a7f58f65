"""The table that ``Recording.save`` and ``Recording.to_frame`` write."""

from dataclasses import replace

import numpy as np

from noisynet_core._chains.recording import ACTIVE, Recording
from noisynet_core._reading import roles
from noisynet_core._reading.columns import Table
from noisynet_core._reading.layouts import bouts
from noisynet_core._reading.options import Options

_COLUMNS = ["record", "state", "duration", "cut"]
_EXTRAS = {"step", "unit", "sampled"}


def fits(table: Table) -> bool:
    names = [name for name in table.names[:10] if name != ""]
    return names[:4] == _COLUMNS and set(names[4:]) <= _EXTRAS


def read(table: Table, options: Options) -> Recording:
    """As bouts, with the step and the unit, and with labels as they were before saving."""
    extras = {
        column.name: column.labels.tolist() for column in table.columns if column.name in _EXTRAS
    }
    for name, values in extras.items():
        if len(values) != 1:
            raise ValueError(f"the column {name!r} must hold one value, got {values[:5]}")
    named = replace(
        options,
        state="state", column=None, duration="duration", record="record", step=None,
        ignore=[c.handle for c in table.columns if c.name not in _COLUMNS],
        missing=() if options.missing is None else options.missing,
        decimal=options.decimal or ("." if table.separator == "," else None),
    )  # fmt: skip
    found = bouts.read(table, roles.assign(table, named), named)
    (step,), (unit,) = extras.get("step", [None]), extras.get("unit", [None])
    step = None if step is None else float(str(step).replace(",", "."))
    notes, scale = list(found.notes), 1.0
    if options.step is not None and options.step != step:
        scale, grid = bouts.scale_for(found.duration, options.step, notes)
        step, unit = grid or (step and step * scale), unit if scale == 1 else None

    def plain(label: object) -> object:
        escaped = table.text and str(label).startswith("'") and ACTIVE.match(str(label))
        return str(label)[1:] if escaped else label

    return Recording(
        map(plain, found.states),
        found.state,
        found.duration * scale,
        record=np.fromiter(map(plain, found.records), object)[found.record],
        cut=found.cut,
        step=step,
        unit=unit and str(plain(unit)),
        sampled=str(extras.get("sampled", [False])[0]).lower() == "true",
        notes=notes,
    )
