"""The type, its standard errors, the sources in memory and in binary files, and the limits."""

import json

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import noisynet_core as nc
from noisynet_core._cli import main
from noisynet_core._reading import limits

PATHS = np.array([[0, 0, 1, 1, 1, 2, 0, 0], [2, 2, 2, 0, 1, 1, 2, 2]])
SEEN = [(0, 2), (1, 3), (2, 1), (0, 2), "|", (2, 3), (0, 1), (1, 2), (2, 2), "|"]
LABELLED = xr.DataArray(PATHS, coords={"subject": ["x", "y"], "time": range(8)})
SWAP = [[0, 1], [1, 0]]


def test_the_constructor_merges_and_cuts(stays):
    recording = nc.Recording("ab", [0, 0, 1, 0, -1, 0], [1, 2, 3, 4, 5, 6], record=list("xxyxxx"))
    assert stays(recording) == [("a", 7), "|", ("a", 6), "|", ("b", 3), "|"]
    assert (recording.records, recording.record.tolist()) == (("x", "y"), [0, 0, 1])
    for arguments, message in [
        (([0, 2], [1, 1]), "from 0 to 1"),
        (([0, 1], [1]), "one entry a stay"),
        (([0, 1], [1, -1]), "duration"),
        (([0, 1], [0, 1]), "takes no time"),
    ]:
        with pytest.raises(ValueError, match=message):
            nc.Recording("ab", *arguments)


@pytest.mark.parametrize("extras", [{}, {"step": 0.1, "unit": "s", "sampled": True}])
def test_it_comes_back_from_a_frame_and_a_file(tmp_path, extras):
    states = ["=1+1", "'=x", '<b>,"é', "-1", "01", "NA", "#1", "0.5"]
    rng = np.random.default_rng(1)
    recording = nc.Recording(
        states,
        rng.integers(8, size=200),
        rng.integers(1, 9, 200) * 0.1,
        record=np.repeat(["@a", "#b", "3"], [100, 1, 99]),
        cut=rng.random(200) < 0.1,
        **extras,
    )
    recording.save(tmp_path / "saved.csv")
    assert not pd.read_csv(tmp_path / "saved.csv")["state"].str.startswith("=").any()
    assert nc.read_recording(tmp_path / "saved.csv") == recording
    assert nc.read_recording(recording.to_frame()) == recording
    assert nc.Recording.from_frame(recording.to_frame()) == recording
    assert nc.read_chain(recording) == recording.chain()
    assert "<b>" not in recording._repr_html_()


@pytest.mark.parametrize("law", ["lognormal", "regular"])
def test_standard_errors_match_the_scatter_of_repeats(law):
    rng, estimates, errors = np.random.default_rng(2), [], []
    for _ in range(400):
        state = np.cumsum(1 + (rng.random(600) < 0.3)) % 3
        time = rng.lognormal(size=600) if law == "lognormal" else rng.gamma(9, size=600)
        chain = nc.Recording("abc", state, time, record=np.arange(600) // 100).chain()
        estimates.append([chain.residence[0], chain.jumps[0, 1]])
        errors.append([chain.residence_se[0], chain.jumps_se[0, 1]])
    typical = np.sqrt(np.mean(np.square(errors), axis=0))
    assert np.std(estimates, axis=0) == pytest.approx(typical, rel=4 / np.sqrt(2 * 400))


def test_only_counts_give_a_matrix_errors():
    chain = nc.read_chain([[900, 100], [100, 100]], step=2)
    assert chain.residence_se == pytest.approx([2 * np.sqrt(90 / 100), 2 * np.sqrt(2 / 100)])
    assert nc.read_chain([[0.9, 0.1], [0.5, 0.5]]).residence_se is None


@pytest.mark.parametrize(
    "source",
    [
        PATHS,
        PATHS.tolist(),
        list(PATHS),
        [pd.Series(path) for path in PATHS],
        [pd.DataFrame({"state": path}) for path in PATHS],
        {"x": PATHS[0], "y": PATHS[1]},
        pd.DataFrame(PATHS),
        LABELLED,
        LABELLED.T,
        LABELLED.rename(subject="Tier"),
        LABELLED.to_dataset(name="stage"),
        LABELLED.to_series(),
        LABELLED.to_series().rename("state").reset_index().astype({"state": "category"}),
    ],
    ids=lambda source: type(source).__name__,
)
def test_sources_in_memory(stays, source):
    assert stays(nc.read_recording(source)) == SEEN
    assert nc.read_chain(source) == nc.read_recording(source).chain()


def test_masks_and_missing_rows_are_gaps(stays):
    masked = np.ma.masked_equal([5, 5, 7, 0, 7, 5, 5], 0)
    frame = pd.DataFrame({"state": masked.data}).query("state > 0")
    for source in (masked, [masked], list(masked), frame, pd.Series(masked).astype("Int64")):
        with pytest.warns(UserWarning, match="gap"):
            assert stays(nc.read_recording(source)) == [(5, 2), (7, 1), "|", (7, 1), (5, 2), "|"]
    with pytest.warns(UserWarning, match="gap"):
        assert nc.MarkovChain.from_sequence(masked).states == (5, 7)
    with pytest.raises(ValueError, match="masked"):
        nc.read_chain(np.ma.masked_equal([[3, 1], [2, 2]], 3))


def test_dated_frames(stays):
    start = pd.to_datetime(["2024-03-31 01:58", "2024-03-31 03:01"]).tz_localize("Europe/Paris")
    frame = pd.DataFrame({"duration": pd.to_timedelta(["3min", "5s"]), "state": ["a", "b"]})
    assert stays(nc.read_recording(frame.set_index(start))) == [("a", 180), ("b", 5), "|"]


def test_labels_that_come_with_numbers_are_used():
    expected = nc.MarkovChain("abc", [[0, 1, 0], [0.5, 0, 0.5], [1, 0, 0]], [2, 3, 4])
    jumps = pd.DataFrame(expected.jumps, list("abc"), list("abc")).iloc[[2, 0, 1], [1, 0, 2]]
    residence = pd.Series({"c": 4, "b": 3, "a": 2})
    for given in (residence, residence.to_dict(), residence.to_xarray()):
        assert nc.MarkovChain("abc", jumps, given) == expected
    with pytest.raises(ValueError, match="residence is labelled"):
        nc.MarkovChain("abd", expected.jumps, residence)
    steps = xr.DataArray([[0.5, 0.25], [0.5, 0.75]], coords={"to": ["a", "b"], "from": ["a", "b"]})
    rows = {"a": {"b": 0.5, "a": 0.5}, "b": {"a": 0.25, "b": 0.75}}
    for source in (steps, rows, [pd.Series(row, name=name) for name, row in rows.items()]):
        assert nc.MarkovChain.from_steps(source) == nc.MarkovChain("ab", SWAP, [2, 4])


def test_a_series_is_a_sequence_whatever_its_name():
    for name in ("time", "id", "duration", None):
        series = pd.Series(PATHS[0], name=name)
        assert nc.read_chain(series) == nc.read_chain(series.to_frame()) == nc.read_chain(PATHS[0])


def test_from_steps_takes_a_file(written):
    assert nc.MarkovChain.from_steps(written(",a,b\na,.5,.5\nb,1,0\n")).residence.tolist() == [2, 1]


def test_binary_files(tmp_path, stays):
    seen = [stay if stay == "|" else (str(stay[0]), stay[1]) for stay in SEEN]
    np.save(tmp_path / "paths.npy", PATHS.astype(float))
    cells = np.empty(2, object)
    cells[:] = list(PATHS)
    scipy.io.savemat(tmp_path / "paths.mat", {"labels": cells, "rate": 250})
    for name in ("paths.npy", "paths.mat"):
        assert stays(nc.read_recording(tmp_path / name)) == seen
    np.savez(tmp_path / "two.npz", P=[[0.5, 0.5], [1, 0]], Q=[[-4, 4], [1, -1]])
    with pytest.raises(ValueError, match="--sheet P"):
        nc.read_chain(tmp_path / "two.npz")
    assert nc.read_chain(tmp_path / "two.npz", sheet="Q").residence.tolist() == [0.25, 1]
    np.save(tmp_path / "pickled.npy", cells)
    with pytest.raises(ValueError, match="plain arrays"):
        nc.read_chain(tmp_path / "pickled.npy")


def test_a_matrix_is_no_recording():
    with pytest.raises(ValueError, match="this is a chain"):
        nc.read_recording(np.array([[0.9, 0.1], [0.5, 0.5]]))


def test_limits_come_before_any_copy(tmp_path):
    huge = np.broadcast_to(0.5, (200_000, 200_000))  # 320 GB, if it were ever copied
    for read in (nc.read_chain, nc.MarkovChain.from_steps):
        for source in (huge, pd.DataFrame(huge, copy=False), xr.DataArray(huge)):
            with pytest.raises(ValueError, match="limit"):
                read(source)
    with pytest.raises(ValueError, match="limit"):
        nc.read_chain(np.broadcast_to(1, 10**11))
    with (tmp_path / "sparse.csv").open("wb") as file:
        file.truncate(limits.MOST["bytes"] + 1)
    with pytest.raises(ValueError, match="over the limit"):
        nc.read_chain(tmp_path / "sparse.csv")


def test_the_command_shows_errors_counts_records_and_unit(written, capsys):
    path = str(written("rat,state,duration (s)\nx,a,1\nx,b,2\nx,a,3\ny,a,4\ny,b,6\ny,a,1\n"))
    assert main(["chain", path]) == 0
    shown = capsys.readouterr().out
    assert all(part in shown for part in ("4.0 ± 2.0", "n=2", "2 records (x, y)", "time: s"))
    assert main(["chain", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["residence_se"][1] == 2
