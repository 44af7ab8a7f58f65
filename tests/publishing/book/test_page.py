"""What a page shows and saves."""

import base64
import csv
import io
import json

import matplotlib
import numpy as np
import pytest
import xarray as xr
from bs4 import BeautifulSoup
from hypothesis import given
from hypothesis import strategies as st
from markdown_it import MarkdownIt
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from mdit_py_plugins.dollarmath import dollarmath_plugin
from PIL import Image

import noisynet_core as nc
from noisynet_core import notebook as nb
from noisynet_core._publishing.chapter import markup, outputs

WORDS = {"caption": r"At $\nu<0$.", "alt": 'A "line"'}


@pytest.fixture
def shown(monkeypatch):
    bundles = []
    monkeypatch.setattr("IPython.core.interactiveshell.InteractiveShell.initialized", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: bundles.append(bundle))
    monkeypatch.setattr("IPython.get_ipython", lambda: None)  # or it would start a shell
    monkeypatch.delenv("NOISYNET_FRAMES", raising=False)

    def last_figure():
        script, still, caption = bundles[-3:]
        figure = BeautifulSoup(outputs.mounted_figure(script[outputs.SCRIPT]), "html.parser")
        figure.still, figure.words = decoded(still["image/png"]), caption["text/markdown"]
        return figure

    return last_figure


@pytest.fixture
def page(shown, tmp_path):
    with matplotlib.rc_context():
        yield nb.start({"seed": 5, "output_dir": str(tmp_path / "new" / "out")})


def decoded(text):
    return Image.open(io.BytesIO(base64.b64decode(text.rpartition(",")[2]))).convert("RGBA")


def swatch(red, blue):
    figure = Figure(figsize=(1, 1), layout="none")
    figure.add_subplot(facecolor=(red, 0, blue), xticks=[], yticks=[])
    return figure


def test_a_figure_is_shown_saved_and_closed(page, shown, tmp_path):
    figure, _ = plt.subplots()
    page.figure(figure, "line", **WORDS)
    assert shown().img["alt"] == WORDS["alt"]
    assert shown().words.endswith(WORDS["caption"])
    assert shown().still.tobytes() == decoded(shown().img["src"]).tobytes()
    assert not plt.fignum_exists(figure.number)
    saved = {path.name: path.read_bytes()[:4] for path in (tmp_path / "new/out").iterdir()}
    assert saved == {"line.png": b"\x89PNG", "line.pdf": b"%PDF"}


def test_frames_are_stored_with_the_last_slider_fastest(page, shown):
    sliders = {
        "red": nb.Slider(label="R", values=[0, 0.5, 1], frames=[0, 1], start=0.9),
        "blue": nb.Slider(label="B", values=[0, 0.4, 0.8], start=0),
    }
    page.explorer(swatch, name="colours", sliders=sliders, **WORDS)
    frames = shown().find("nc-explorer")["data-frames"].split()
    colours = [decoded(frame).getpixel((50, 50))[:3] for frame in frames]
    expected = [(red, 0, blue) for red in (0, 255) for blue in (0, 102, 204)]
    np.testing.assert_allclose(colours, expected, atol=2)
    assert shown().img["src"] == frames[3]


def test_readouts_tell_positions_apart():
    assert nb.Slider(label="x", values=[1.0001, 1.0002])._readouts(True) == ["1.0001", "1.0002"]
    assert nb.Slider(label="x", values=[-0.1, 1e-17, 2000])._readouts(True) == ["−0.1", "0", "2000"]


def test_an_error_in_any_frame_is_raised_with_its_position(page):
    sliders = {"red": nb.Slider(label="R", values=[0, 1, 2])}
    with pytest.raises(ValueError, match="while drawing red = 2"):
        page.explorer(lambda red: swatch(red, 0), name="colours", sliders=sliders, **WORDS)


def test_patches_add_up_to_the_last_frame(page, shown):
    def frames():
        figure = Figure(figsize=(2, 1))
        axes = figure.add_subplot(xlim=(0, 4))
        (dot,) = axes.plot(0, 0, "o")
        for x in (1, 2, 2, 3):
            dot.set_xdata([x])
            yield figure

    page.animation(frames(), name="dot", **WORDS)
    first, *patches = json.loads(shown().find("nc-animation")["data-patches"])
    canvas, last = decoded(first[2]), decoded(shown().img["src"])
    assert patches[1] is None
    assert canvas.tobytes() != last.tobytes()
    for x, y, patch in filter(None, patches):
        canvas.alpha_composite(decoded(patch), (x, y))
    assert canvas.tobytes() == last.tobytes()


@given(st.text("ab1 *_`$|\\<>&#[](){}!~:", min_size=1).map(lambda label: f"{label}.".strip()))
def test_a_label_stays_text(label):
    converter = MarkdownIt().enable("table").use(dollarmath_plugin)
    table = converter.render(markup.table(["state"], [[nb.text(label)]]))
    cell = BeautifulSoup(table, "html.parser").td
    assert cell.find() is None
    assert cell.text.split() == label.split()


@given(st.text())
def test_a_figures_html_survives_its_script(html):
    script = outputs.mounting(html)
    assert "<" not in script, "an exported page holds the script between tags"
    assert json.loads(script.split("\n")[1]) == html


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        (r"At $\eta = 2e-05$.", r"At $\eta = {2{\times}10^{-5}}$."),
        ("$T = 1e+12$ and $1.5e-100$", r"$T = {10^{12}}$ and ${1.5{\times}10^{-100}}$"),
        ("$a$ is 2e-05, as is $2e - 1$", "$a$ is 2e-05, as is $2e - 1$"),
    ],
)
def test_small_numbers_in_formulas_become_powers_of_ten(typed, shown):
    assert markup.with_powers_of_ten(typed) == shown


def test_every_kind_of_figure_is_saved(page, tmp_path):
    sliders = {"red": nb.Slider(label="R", values=[0, 1], start=1)}
    page.explorer(lambda red: swatch(red, 0), name="slid", sliders=sliders, **WORDS)
    page.animation([swatch(1, 0), swatch(0, 1)], name="loop", **WORDS)
    page.live(nc.explore(nc.ring(nu=0, eta_cw=0.02), rng=1), name="live", **WORDS)
    folder = tmp_path / "new/out"
    stills = {f"{name}.{kind}" for name in ("slid", "loop", "live") for kind in ("png", "pdf")}
    assert {path.name for path in folder.iterdir()} == stills | {"loop.html", "live.html"}
    assert Image.open(folder / "slid.png").getpixel((50, 50))[:3] == (255, 0, 0)
    assert Image.open(folder / "loop.png").getpixel((50, 50))[:3] == (0, 0, 255)
    assert "<nc-figure" in (folder / "live.html").read_text(encoding="utf-8")


def test_results_are_saved_exactly_beside_their_parameters(page, tmp_path):
    page.result("mean_time", np.float32(1.5), xr.DataArray(1 / 3))
    page.result("time at α", 2e-300, 0)
    for value, error in [(np.nan, 0), (np.inf, 0), (1, np.nan), (1, -1)]:
        with pytest.raises(ValueError, match="slope"):
            page.result("slope", value, error)
    assert json.loads((tmp_path / "new/out/results.json").read_text(encoding="ascii")) == {
        "format": 1,
        "noisynet_version": nc.__version__,
        "parameters": {"seed": 5, "output_dir": str(tmp_path / "new/out")},
        "results": {
            "mean_time": {"value": 1.5, "error": 1 / 3},
            "time at α": {"value": 2e-300, "error": 0},
        },
    }


def test_columns_are_saved_exactly_and_formulas_stay_text(page, tmp_path):
    page.save("stays", {"state": ["=1+1", "α, β"], "nu": np.array([-1 / 3, 2e-9])})
    with (tmp_path / "new/out/stays.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file))
    assert rows == [["state", "nu"], ["'=1+1", repr(-1 / 3)], ["α, β", "2e-09"]]


def test_a_dataset_is_saved_with_the_parameters(page, tmp_path):
    dataset = xr.Dataset({"T": ("eta", [3.0, 4.0])}, {"eta": [0.1, 0.2]})
    page.save("grid", dataset)
    saved = xr.load_dataset(tmp_path / "new/out/grid.nc")
    xr.testing.assert_equal(saved, dataset)
    assert json.loads(saved.attrs["notebook_parameters"])["seed"] == 5


def test_mistakes_are_named(page, tmp_path):
    with pytest.raises(ValueError, match="one length"):
        page.save("ragged", {"a": [1], "b": [1, 2]})
    with pytest.raises(ValueError, match="name must"):
        page.save("../outside", {"a": [1]})
    with pytest.raises(ValueError, match="2 cells under 1"):
        page.table(["a"], [[1, 2]])
    with pytest.raises(FileNotFoundError, match=r"no 'absent\.csv'"):
        nb.data("absent.csv")
    (tmp_path / "file").touch()
    with pytest.raises(ValueError, match="output_dir must be a folder"):
        nb.start({"seed": 1, "output_dir": tmp_path / "file"})


def test_a_check_speaks_or_fails(page, monkeypatch):
    said = []
    monkeypatch.setattr("IPython.core.interactiveshell.InteractiveShell.initialized", lambda: True)
    monkeypatch.setattr("IPython.display.display", lambda bundle, **_: said.append(bundle))
    page.check(np.arange(3) < 3, "All are below 3.")
    for failing in (False, [True, False], np.array([np.nan]) < 3, []):
        with pytest.raises(AssertionError, match="All are small"):
            page.check(failing, "All are small.")
    assert [bundle["text/markdown"] for bundle in said] == ["**Checked.** All are below 3."]


def test_a_chapter_run_as_a_script_prints_to_a_windows_pipe(monkeypatch):
    pipe = io.TextIOWrapper(io.BytesIO(), encoding="cp1252", write_through=True)
    monkeypatch.setattr("sys.stdout", pipe)
    monkeypatch.setattr("IPython.core.interactiveshell.InteractiveShell.initialized", lambda: False)
    monkeypatch.delenv("NOISYNET_FRAMES", raising=False)
    with matplotlib.rc_context():
        page = nb.start({"seed": 1, "output_dir": ""})
        page.say("At ν = 0,\nη → 0.")
        sliders = {"nu": nb.Slider(label="ν", values=[0, 1])}
        page.explorer(lambda nu: swatch(nu, 0), name="a", sliders=sliders, caption="ν", alt="Red ν")
    lines = pipe.buffer.getvalue().decode("cp1252").splitlines()
    assert lines[-3:] == ["At nu = 0,", "eta -> 0.", "Red nu"]


def test_a_figure_with_no_layout_is_saved_as_it_was_arranged(tmp_path):
    with matplotlib.rc_context({"figure.constrained_layout.use": True}):
        figure = Figure(layout="none")
        axes = figure.add_subplot()
        figure.subplots_adjust(left=0.5)
        nb.Page({"output_dir": str(tmp_path)}).figure(figure, "right", caption="Right.", alt="Axes")
    assert axes.get_position().x0 == 0.5
