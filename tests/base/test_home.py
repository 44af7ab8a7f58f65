"""``~`` works in every path that a user gives. Sweeps' stores have their own test."""

import shutil
from pathlib import Path

import noisynet_core as nc
from noisynet_core import notebook as nb
from noisynet_core._cli import main
from noisynet_core._publishing.book import build

DESIGN = Path(__file__).parents[1] / "released/0.1.0/design.json"


def test_designs(home):
    shutil.copy(DESIGN, home)
    nc.load_design("~/design.json").save("~/again.json")
    assert nc.load_design(home / "again.json").network.nodes == ("rest", "é", 3)


def test_recordings(home, monkeypatch):
    nc.Recording(["a", "b"], [0, 1, 0, 1], [1.0, 2.0, 3.0, 4.0]).save("~/stays.csv")
    assert nc.read_chain("~/stays.csv").states == ("a", "b")
    monkeypatch.chdir(home)
    shutil.copy("stays.csv", "~draft.csv")
    assert nc.read_chain("~draft.csv").states == ("a", "b")


def test_a_chapters_output(home):
    nb.Page({"output_dir": "~/results"}).save("table", {"x": [1]})
    assert (home / "results/table.csv").is_file()


def test_the_commands(home, monkeypatch):
    (home / "chain.csv").write_text("0.9,0.1\n0.5,0.5\n")
    loose = ["--probability-tolerance=0.1", "--residence-tolerance=0.2", "--seed=1"]
    assert main(["design", "~/chain.csv", "--out=~/d.json", "--plot=~/d.png", *loose]) == 0
    monkeypatch.setattr(build, "build", lambda *_, **__: True)
    assert main(["book", "~/book"]) == 0
    assert {file.name for file in home.iterdir()} >= {"d.json", "d.png", "book"}
