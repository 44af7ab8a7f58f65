"""Work that would not fit in memory is refused at once, and the size that is suggested does fit."""

import re
import sys
import tracemalloc

import numpy as np
import pytest

import noisynet_core as nc
from noisynet_core._base import room
from noisynet_core._itineraries import errors, trajectory

GB = 10**9
FREE = 3e6  # bytes
RING = nc.ring(3, nu=-0.1, eta_cw=0.03, eta_acw=0.03)
WITH_REMAINDERS = nc.Network([(0, 1), (1, 0)], nu=-0.1, eta=[1e-30, 0.03])
STAR = nc.Network([(0, 1), (0, 2), (0, 3)], nu=-0.1, eta=0.03)
MEMINFO = {"proc/meminfo": "MemTotal: 9000000 kB\nMemAvailable: 5000000 kB\nSwapFree: 1000000 kB\n"}


@pytest.mark.parametrize(
    ("files", "free"),
    [
        ({}, 6_144_000_000),
        (
            {
                "proc/self/cgroup": "0::/job/step\n",
                "sys/fs/cgroup/job/step/memory.max": "max\n",
                "sys/fs/cgroup/job/memory.max": f"{4 * GB}\n",
                "sys/fs/cgroup/job/memory.stat": f"anon_thp 0\nanon {GB}\nfile {3 * GB}\n",
            },
            3 * GB,
        ),
        (
            {
                "proc/self/cgroup": "5:cpu:/other\n4:memory:/docker/hidden\n",
                "sys/fs/cgroup/memory/memory.limit_in_bytes": f"{2 * GB}\n",
                "sys/fs/cgroup/memory/memory.stat": f"total_rss {GB}\n",
            },
            GB,
        ),
    ],
    ids=["the machine", "a parent group of version 2", "a container of version 1"],
)
def test_the_tightest_limit_counts(tmp_path, monkeypatch, files, free):
    for name, text in (MEMINFO | files).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(room, "_ROOT", tmp_path)
    monkeypatch.setattr(room, "_free_under_ulimit", lambda: np.inf)
    assert room.free_bytes() == free


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize(("limit", "in_use"), [("RLIMIT_AS", "VmSize"), ("RLIMIT_DATA", "VmData")])
def test_a_limit_on_the_process_refuses_200_million_visits(limit, in_use):
    import resource

    kind = getattr(resource, limit)
    before, used = (
        resource.getrlimit(kind),
        1024 * room._entry(room._ROOT / "proc/self/status", in_use),
    )
    resource.setrlimit(kind, (used + GB, before[1]))
    try:
        with pytest.raises(ValueError, match=r"about 6.8 GB of memory, and 0.\d+ GB is free"):
            RING.itinerary(200_000_000)
    finally:
        resource.setrlimit(kind, before)


@pytest.fixture
def small_machine(monkeypatch):
    """Three megabytes, with the blocks in which results are read shrunk to suit."""
    monkeypatch.setattr(room, "free_bytes", lambda: FREE)
    monkeypatch.setattr(room, "_RESERVE", 0)
    monkeypatch.setattr(room, "_ALWAYS_FITS", 1e5)
    monkeypatch.setattr(errors, "_BLOCK", 2000)
    monkeypatch.setattr(trajectory, "_BLOCK", 2000)


def surrogates(jumps, residence):
    chain = nc.MarkovChain(range(len(jumps)), jumps, residence)
    design = nc.realise(chain, probability_tolerance=0.2, residence_tolerance=0.2, rng=1)
    return design.simulate


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("epochs", lambda: RING.itinerary),
        ("epochs", lambda: lambda n, rng: WITH_REMAINDERS.itinerary(n, start=0, rng=rng)),
        ("duration", lambda: RING.trajectory),
        ("duration", lambda: lambda t, rng: RING.trajectory(t, dt=None, rng=rng)),
        ("n", lambda: nc.Escape(-0.1, 0.1).simulate),
        ("n", lambda: nc.Race(-0.1, [0.1, 0.1]).simulate),
        ("samples", lambda: lambda n, rng: STAR.predict(samples=n, rng=rng)),
        ("stays", lambda: surrogates([[0, 1], [1, 0]], [1, 2])),
        ("stays", lambda: surrogates([[0, 1], [0, 0]], [1, np.inf])),
    ],
)
def test_the_suggested_size_fits_and_can_be_printed(request, name, make):
    run = make()
    repr(run(100, rng=1))  # so that loading the kernels is not measured
    request.getfixturevalue("small_machine")
    with pytest.raises(ValueError, match="GB of memory") as refusal:
        run(15_000 if name == "duration" else 10**7, rng=1)
    size = float(re.search(rf"use {name}=(\S+) or less", str(refusal.value))[1])
    tracemalloc.start()
    try:
        repr(run(size, rng=1))
        assert FREE / 5 < tracemalloc.get_traced_memory()[1] < FREE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("name", "run"),
    [("epochs", nc.System.itinerary), ("paths", lambda wells, n: wells.first_passage(n, to=1))],
)
def test_a_systems_run_is_refused_too_and_the_suggested_size_runs(small_machine, name, run):
    wells = nc.System(lambda x: x - x**3, [-1, 1], eta=0.7)
    with pytest.raises(ValueError, match="GB of memory") as refusal:
        run(wells, 10**7)
    size = int(re.search(rf"use {name}=(\S+) or less", str(refusal.value))[1])
    result = run(wells, size)
    assert len(result.to_frame()) == size if name == "paths" else len(result.duration) == size


@pytest.mark.parametrize(("duration", "when"), [(1e6, "longest steps"), (12_000, "joining")])
def test_adaptive_steps_that_cannot_be_foreseen_are_refused_too(small_machine, duration, when):
    settings = {"dt": None, "inputs": ([0], [[0.01] * 6]), "rng": 1}
    with pytest.raises(ValueError, match=f"{when}.*GB of memory.*raise stride"):
        RING.trajectory(duration, **settings)
    assert RING.trajectory(12_000, stride=100, **settings).t[-1] >= 12_000


def test_what_is_made_from_a_result_is_refused_too(request):
    run, path = RING.itinerary(90_000, rng=1), RING.trajectory(1000, rng=1)
    request.getfixturevalue("small_machine")
    for call in run.recording, run.to_frame, run.memory, lambda: run.visit_frequencies:
        with pytest.raises(ValueError, match=r"GB of memory.*use fewer visits"):
            call()
    with pytest.raises(ValueError, match=r"GB of memory.*larger stride"):
        path.to_frame()
    fewer = RING.itinerary(9000, rng=1)
    assert len(fewer.to_frame()) == (~fewer.recording().cut).sum() == 9000
    assert len(RING.trajectory(1000, stride=10, rng=1).to_frame()) == 2001


@pytest.mark.parametrize("network", [RING, WITH_REMAINDERS, STAR])
def test_statistics_do_not_depend_on_the_blocks(monkeypatch, network):
    def statistics():
        run = network.itinerary(3000, rng=1)
        names = "mean_residence", "mean_residence_se", "transition_matrix", "transition_se"
        return np.concatenate([run.visits, *(getattr(run, name).ravel() for name in names)])

    whole = statistics()
    monkeypatch.setattr(errors, "_BLOCK", 100)
    np.testing.assert_allclose(statistics(), whole, rtol=1e-12)
