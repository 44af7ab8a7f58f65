"""A design as JSON. Floats are written in full, so a loaded design simulates identically."""

import json
import os
from collections.abc import Hashable
from dataclasses import asdict, fields
from typing import Any

import numpy as np

from noisynet_core._base import VERSION, checks
from noisynet_core._base.files import atomic, user_path
from noisynet_core._chains.chain import MarkovChain
from noisynet_core._chains.memory import Memory
from noisynet_core._design.evidence import (
    Achieved,
    ContextFit,
    Fit,
    HeldOut,
    Miss,
    StateFit,
    Statistics,
)
from noisynet_core._networks.network import Network

FORMAT = 2
MOST_BYTES = 500_000_000
_SETTINGS = ("probability_tolerance", "residence_tolerance", "tolerance", "seed")
_CURVES = ("times", "data", "network", "means_only")
_MISSES = ("distance", "residence", "probability", "memory")


def _plain(label: Hashable) -> Any:
    if isinstance(label, tuple):
        return [_plain(part) for part in label]
    if isinstance(label, np.generic):
        return label.item()
    if label is None or isinstance(label, str | int | float):
        return label
    raise ValueError(f"the label {label!r} cannot be saved; use text, numbers or tuples of them")


def _label(plain: Any) -> Hashable:
    return tuple(map(_label, plain)) if isinstance(plain, list) else plain


def _listed(values: Any) -> Any:
    """An array as lists, with null for an infinite residence time."""
    return np.ma.masked_where(np.isinf(values), np.asarray(values)).tolist()


def _array(listed: Any) -> Any:
    values = np.array(listed, float)
    return checks.frozen(np.where(np.isnan(values), np.inf, values))


def _statistics(found: Statistics) -> dict[str, Any]:
    return {field.name: _listed(getattr(found, field.name)) for field in fields(Statistics)}


def _read_statistics(saved: dict[str, Any], n: int) -> dict[str, Any]:
    found = {field.name: _array(saved[field.name]) for field in fields(Statistics)}
    for name, values in found.items():
        if name != "dt" and values.shape != (n,) * (1 + name.startswith("transition")):
            raise ValueError(f"{name} does not match the {n} nodes")
    return found | {"dt": float(saved["dt"]), "visits": checks.frozen(found["visits"].astype(int))}


def _memory(test: Memory) -> dict[str, Any]:
    """The test's fields. A missing ``order`` is 1."""
    return {name: value for name, value in asdict(test).items() if (name, value) != ("order", 1)}


def _fit(fit: Fit | None) -> dict[str, Any]:
    """The key ``fit``, and ``dependence`` if that was measured.

    A reader of format 2 may skip an unknown key at the top, but not one inside ``fit``.
    """
    if fit is None:
        return {"fit": None}
    content = asdict(fit) | {"opening": fit.opening.tolist()}
    for state in content["states"]:
        state |= {name: state[name].tolist() for name in _CURVES}
        state["state"] = _plain(state["state"])
    dependence = {name: content.pop(name) for name in ("match", "contexts")}
    if fit.contexts is None:
        return {"fit": content}
    for context in dependence["contexts"]:
        context["states"] = _plain(context["states"])
    return {"fit": content, "dependence": dependence}


def _read_context(saved: dict[str, Any]) -> ContextFit:
    saved |= {name: Miss(**saved[name]) for name in ("distance", "correlation")}
    saved["states"] = _label(saved["states"])
    return ContextFit(**saved)


def _read_fit(saved: dict[str, Any], dependence: dict[str, Any] | None, n: int) -> Fit:
    if dependence:
        saved |= dependence | {"contexts": tuple(map(_read_context, dependence["contexts"]))}
    states = []
    for state in saved["states"]:
        state |= {name: _array(state[name]) for name in _CURVES} | {"state": _label(state["state"])}
        states.append(StateFit(**state | {k: state[k] and Miss(**state[k]) for k in _MISSES}))
    if held := saved["held_out"]:
        held = HeldOut(**held | {k: held[k] and tuple(held[k]) for k in ("distance", "memory")})
    opening = checks.one_each("opening", saved["opening"], n, "node", at_least=0)
    saved |= {"states": tuple(states), "held_out": held, "opening": opening}
    return Fit(**saved)


def write(
    path: str | os.PathLike[str],
    network: Network,
    chain: MarkovChain,
    achieved: Achieved,
    **design: Any,
) -> None:
    """Save a design, given by its fields."""
    content = {
        "format": FORMAT,
        "written_by": f"noisynet-core {VERSION}",
        "nodes": [_plain(node) for node in network.nodes],
        "node_states": [_plain(state) for state in design["node_states"]],
        "edges": [
            {"source": _plain(source), "target": _plain(target), "eta": float(eta)}
            for (source, target), eta in zip(network.edges, network.eta, strict=True)
        ],
        "nu": network.nu.tolist() if np.ptp(network.nu) else float(network.nu[0]),
        **network._constants,
        **{name: design[name] for name in ("time_scale", "converged", "shortfalls", "notes")},
        "dt": achieved.dt,
        **{name: design[name] for name in (*_SETTINGS, "fixed_step")},
        "target": {
            "jumps": _listed(chain.jumps),
            "residence": _listed(chain.residence),
        },
        "achieved": {
            **_statistics(achieved),
            "off_graph": achieved.off_graph,
            "memory": _memory(achieved.memory) if achieved.memory else None,
            "half_step": _statistics(achieved.half_step),
        },
        **_fit(design["fit"]),
    }
    text = json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False)
    with atomic(path) as scratch:
        scratch.write_text(text + "\n", encoding="utf-8")


def read(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A saved design's fields."""
    file = user_path(path)
    if file.stat().st_size > MOST_BYTES:
        raise ValueError(f"{path} is over {MOST_BYTES // 10**6} MB, which no design is")
    try:
        saved = json.loads(file.read_bytes())
        if saved["format"] in (1, FORMAT):
            return _fields(saved)
    except (KeyError, TypeError, ValueError, RecursionError) as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else error
        raise ValueError(
            f"{path} is not a whole design ({cause}); make one with `noisynet design`"
        ) from None
    raise ValueError(
        f"{path} has format {saved['format']!r}, and this version reads 1 to {FORMAT}; "
        "upgrade noisynet-core"
    )


def _fields(saved: dict[str, Any]) -> dict[str, Any]:
    nodes, got = tuple(map(_label, saved["nodes"])), saved["achieved"]
    network = Network(
        [(_label(edge["source"]), _label(edge["target"])) for edge in saved["edges"]],
        nu=saved["nu"],
        eta=[edge["eta"] for edge in saved["edges"]],
        nodes=nodes,
        **{name: saved[name] for name in ("eta_p", *"ACDEF")},
    )
    target = saved["target"]
    if saved["format"] == 1:
        saved |= {"node_states": saved["nodes"], "fixed_step": saved["dt"], "fit": None}
    shown = tuple(map(_label, saved["node_states"]))
    if len(shown) != len(nodes):
        raise ValueError(f"node_states does not match the {len(nodes)} nodes")
    return dict(
        node_states=shown,
        network=network,
        chain=MarkovChain(nodes, _array(target["jumps"]), _array(target["residence"])),
        time_scale=checks.number("time_scale", saved["time_scale"], above=0),
        achieved=Achieved(
            **_read_statistics(got, len(nodes)),
            off_graph=int(got["off_graph"]),
            memory=Memory(**got["memory"]) if got["memory"] else None,
            half_step=Statistics(**_read_statistics(got["half_step"], len(nodes))),
        ),
        converged=saved["converged"] is True,
        shortfalls=tuple(saved["shortfalls"]),
        notes=tuple(saved["notes"]),
        fit=saved["fit"] and _read_fit(saved["fit"], saved.get("dependence"), len(nodes)),
        **{name: saved[name] for name in (*_SETTINGS, "fixed_step")},
    )
