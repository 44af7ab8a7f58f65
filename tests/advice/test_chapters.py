"""The remedies that the commands and the chapters' parameters offer."""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure

import noisynet_core as nc
from noisynet_core import notebook as nb
from noisynet_core._cli import main
from noisynet_core._publishing.book import settings, sources
from noisynet_core._publishing.book.execution import Chapter
from noisynet_core._publishing.chapter import animation, maps, pictures
from noisynet_core._publishing.chapter.graphs import chains, parameters
from noisynet_core._publishing.chapter.graphs.parameters import read_edges, read_network
from noisynet_core._publishing.chapter.parameters import convert_parameters

NUMBER = r"(-?\d[\d.e-]*\d|\d)"
CHAIN, AB_BC = ",a,b\na,0.5,0.5\nb,0.25,0.75\n", {"A>B": None, "B>C": None}
LOOSE = "--probability-tolerance 0.1 --residence-tolerance 0.1 --seed 1"
ROOT = Path(__file__).parents[2]
CHAPTERS = [
    Chapter(ROOT, f"notebooks/{name}") for name in ("04_bidirectional_ring", "06_construction")
]


def file(name, content, encoding="utf-8"):
    Path(name).write_text(content, encoding)
    return name


def table(content):
    return file("edges.csv", content)


def workbook():
    with pd.ExcelWriter("edges.xlsx") as writer:
        for name in "first", "second":
            pd.DataFrame({"source": ["A"], "target": ["B"]}).to_excel(writer, sheet_name=name)
    return "edges.xlsx"


def noises(graph):
    return {">".join(edge): noise for edge, noise in read_edges(graph).noise.items()}


# A pattern, the graph that provokes it, and then the mended graphs, each with what it should give.
GRAPHS = [
    ("give at least one, such as A->B", "", ("A->B", {"A>B": None})),
    (
        "A->B or A<->B, or with its noise as A->B: 0.02, and put commas",
        "A-B",
        ("A<->B, B->C: 0.02", {"A>B": None, "B>A": None, "B>C": 0.02}),
    ),
    (
        "put a space on each side of the arrow",
        "A-->B, A- -> A",
        ("A- -> B, A- -> A", {"A->B": None, "A->A": None}),
    ),
    (
        "the arrows are ->, <- and <->.*double quotes",
        "A ~> B",
        ("A -> B, C <- B", AB_BC),
        ('"A ~" -> B', {"A ~>B": None}),
    ),
    (
        "list the edges without any.*double quotes",
        "(A->B, B->C",
        ("A->B, B->C", AB_BC),
        ('"(A"->B', {"(A>B": None}),
    ),
    (
        "give each its own edge.*double quotes",
        "A->B & C",
        ("A->B, A->C", {"A>B": None, "A>C": None}),
        ('A->"B & C"', {"A>B & C": None}),
    ),
    (
        "noise comes last, as A->B: 0.02, B->C.*double quotes",
        "A->B: 0.02->C",
        ("A->B: 0.02, B->C", {"A>B": 0.02, "B>C": None}),
        ('A->"B: 0.02"', {"A>B: 0.02": None}),
    ),
    (
        "put one between edges.*double quotes",
        "A->B B->C",
        ("A->B, B->C", AB_BC),
        ('A->"B B"->C', {"A>B B": None, "B B>C": None}),
    ),
    (
        "write that as A->B: 0.02.*double quotes",
        "A->B 0.02",
        ("A->B: 0.02", {"A>B": 0.02}),
        ('A->"B 0.02"', {"A>B 0.02": None}),
    ),
    ("give each edge a source and a target", "A->B, B->", ("A->B, B->C", AB_BC)),
    ("edge to itself.*remove it", "A->A, A->B", ("A->B: 0.01", {"A>B": 0.01})),
    ("give it once", "A->B: 0.01, A->B: 0.02", ("A->B: 0.01, A->B", {"A>B": 0.01})),
    ("written like 0.02.*leave it out", "A->B: 7", ("A->B: 0.02, B->C", AB_BC | {"A>B": 0.02})),
    *(
        (
            r"such as \[A->B, B->C\] or \[\[A, B\], \[B, C, 0.02\]\], or \{A: \[B, C\]\}",
            graph,
            ("[A->B, B->C]", AB_BC),
            ("[[A, B], [B, C, 0.02]]", AB_BC | {"B>C": 0.02}),
            ("{A: [B, C]}", {"A>B": None, "A>C": None}),
        )
        for graph in (7, [7], [[0.5, "A"]])
    ),
    (r"as A: \[B, C\]", "{A: B, A: C}", ("{A: [B, C]}", {"A>B": None, "A>C": None})),
    (
        "put those in quotes, or write the edge with an arrow.*called True needs the arrow",
        "[[on, off]]",
        ('[["on", "off"]]', {"on>off": None}),
        ("[on->off]", {"on>off": None}),
        ("True->None", {"True>None": None}),
    ),
    (
        "keep one",
        [{"source": "A", "target": "B", "eta": 0.01, "noise": 0.02}],
        ([{"source": "A", "target": "B", "eta": 0.01}], {"A>B": 0.01}),
    ),
    (
        "an amplitude must be named noise",
        nx.DiGraph([("A", "B", {"weight": 0.02})]),
        (nx.DiGraph([("A", "B", {"noise": 0.02})]), {"A>B": 0.02}),
    ),
]


def reads(graph, wanted):
    return lambda: noises(graph) == wanted


def as_table(content, wanted=AB_BC):
    return lambda: noises(table(content)) == wanted


def command(line):
    """The exit status, and what was printed, as a note."""
    with redirect_stdout(out := io.StringIO()), redirect_stderr(errors := io.StringIO()):
        status = main(line.split())
    return SimpleNamespace(status=status, out=out.getvalue(), notes=[errors.getvalue()])


def design(options):
    return command(f"design {file('chain.csv', CHAIN)} {LOOSE} {options}")


def refuse_run(graph, nu, eta, epochs):
    return parameters.refuse_if_endless(read_network(graph, "", nu, eta)[0], int(epochs))


def runs(graph, nu, eta, epochs):
    refuse_run(graph, nu, eta, epochs)
    return read_network(graph, "", nu, eta)[0].itinerary(40, rng=1).off_graph == 0


def cycle(*residence):
    return nc.MarkovChain(range(3), np.roll(np.eye(3), 1, axis=1), residence)


def values(content):
    return list(settings.read_parameters(Path(file("values.yml", content)), CHAPTERS).values())


def plays(*widths):
    return animation.player((Figure(figsize=(width, 0.2)) for width in widths), 10, "a film")


def shows(alt):
    return nb.Page({"output_dir": ""}).figure(Figure((1, 1)), "empty", caption="Empty.", alt=alt)


def saves(data):
    nb.Page({"output_dir": "out"}).save("grid", data)
    return any(Path("out").glob("grid.*"))


GOOD_TABLE = "source,target\nA,B\nB,C\n"
MANY_EDGES = ", ".join(f"n{j}->n{(j + 1) % 100}" for j in range(100))
ROWS = [
    *(
        (pattern, lambda graph=graph: read_edges(graph), *(reads(*each) for each in mended))
        for pattern, graph, *mended in GRAPHS
    ),
    (
        "save it as UTF-8",
        lambda: read_edges(file("edges.txt", "café->thé", "cp1252")),
        lambda: noises(file("edges.txt", "café->thé")) == {"café>thé": None},
    ),
    (
        "copy its edges, such as A -> B, into a .txt file",
        lambda: read_edges(file("edges.dot", "digraph {\nA -> B;\nB -> C;\n}")),
        lambda: noises(file("edges.txt", "A -> B;\nB -> C;\n")) == AB_BC,
    ),
    ("save the one with edges as CSV", lambda: read_edges(workbook()), as_table(GOOD_TABLE)),
    ("save the edges as CSV", lambda: read_edges(file("a.gexf", "<")), as_table(GOOD_TABLE)),
    *(
        (pattern, lambda wrong=wrong: read_edges(table(wrong)), as_table(right, AB_BC | noise))
        for pattern, wrong, right, noise in [
            (
                "name every column",
                "source,target\nA,B,x\nB,C\n",
                "source,target,note\nA,B,x\nB,C\n",
                {},
            ),
            ("keep one", "source,source,target\nA,A,B\n", GOOD_TABLE, {}),
            (
                "must be named noise",
                "source,target,w\nA,B,0.02\n",
                "source,target,noise\nA,B,0.02\nB,C,\n",
                {"A>B": 0.02},
            ),
            ("a row for each edge", "A,B,C,D\nB,C,D,A\n", GOOD_TABLE, {}),
            ("targets or noise; give the table the header", "A,0.02\nB,0.03\n", GOOD_TABLE, {}),
            ("a heading; give the table the header", "x,y\nA,B\nB,C\n", GOOD_TABLE, {}),
        ]
    ),
    (
        "call noisynet_core.Network from Python",
        lambda: read_edges(nx.cycle_graph(2600, nx.DiGraph)),
        lambda: len(nc.Network(nx.cycle_graph(2600, nx.DiGraph), nu=0, eta=0.001).edges) == 2600,
    ),
    (
        "put its noise in graph, as A->B: 0.02",
        lambda: parameters.noise_rule("eta", {"A->B": 0.02}),
        lambda: read_network("A->B: 0.02", "", 0, 0.03)[0].eta.tolist() == [0.02],
    ),
    (
        "give one number, or one for each edge",
        lambda: read_network("A<->B", "", 0, [0.02]),
        lambda: read_network("A<->B", "", 0, 0.02)[0].eta.tolist() == [0.02, 0.02],
        lambda: read_network("A<->B", "", 0, [0.02, 0.03])[0].eta.tolist() == [0.02, 0.03],
    ),
    (
        f"Use nu = {NUMBER}$",
        lambda: refuse_run("A->B: 0.001, B->A", 0.03, 0.02, 500),
        lambda nu: runs("A->B: 0.001, B->A", nu, 0.02, 500),
    ),
    (
        f"Use [^\n]*eta = {NUMBER} on every edge",
        lambda: refuse_run(MANY_EDGES, -0.1, 0.1, 500),
        lambda eta: runs(MANY_EDGES, -0.1, eta, 500),
    ),
    (
        f"Use eta_min = {NUMBER}, or leave it out",
        lambda: maps.range_of_maps(0.03, 0.001, None, 1000, None),
        lambda least: maps.range_of_maps(0.03, least, None, 1000, None)["eta_min"] == least,
        lambda least: maps.range_of_maps(0.03, None, None, 1000, None)["eta_min"] == least,
    ),
    (
        "Use nu = 0$",
        lambda: chains.refuse_if_hopeless(cycle(1, 1, 200), -0.05, 0.08, 300),
        lambda: chains.refuse_if_hopeless(cycle(1, 1, 200), 0, 0.08, 300) is None,
    ),
    (
        f"Use tolerance = {NUMBER} and epochs = {NUMBER}",
        lambda: chains.refuse_if_hopeless(cycle(1, 1, 2), 0, 0.01, 10**10),
        lambda tolerance, n: chains.refuse_if_hopeless(cycle(1, 1, 2), 0, tolerance, n) is None,
    ),
    (
        "--transpose.*run noisynet chain with it and --json, and give the saved output",
        lambda: chains.checked_chain(file("turned.csv", "0.5,0.25\n0.5,0.75\n"), 0),
        lambda: (
            chains.checked_chain(
                file("saved.json", command("chain turned.csv --transpose --json").out), 0
            ).residence.tolist()
            == [2, 4]
        ),
    ),
    (
        "must end in .png, .pdf, .svg",
        lambda: design("--plot design.jpg"),
        lambda: design("--plot design.svg").status == 0 and Path("design.svg").exists(),
    ),
    ("rename it", lambda: design("--out chain.csv"), lambda: design("--out a.json").status == 0),
    (
        "name a file in an existing, writable folder",
        lambda: design("--out missing/a.json"),
        lambda: design("--out a.json").status == 0,
    ),
    (
        "make one with `noisynet design`",
        lambda: nc.load_design(file("design.json", "{}")),
        lambda: design("").status == 0 and nc.load_design("design.json").converged,
    ),
    (
        "give a folder for the book",
        lambda: sources.unpack(Path(file("book", ""))),
        lambda: sources.unpack(Path("new")) and sources.is_book(Path("new")),
    ),
    (
        "give a new folder",
        lambda: sources.unpack(Path(file("_config.yml", "title: other")).parent),
        lambda: sources.unpack(Path("new")) and sources.is_book(Path("new")),
    ),
    (
        "give --parameters a YAML file",
        lambda: command("book --parameters values.yml"),
        lambda: values("4: {nu: 0.02}") == [{"nu": 0.02}],
    ),
    *(
        (
            pattern,
            lambda wrong=wrong: values(wrong),
            lambda right=right: values(right)[0]["nu"] == 0.02,
        )
        for pattern, wrong, right in [
            (
                f"{fault}, as in\n  04_bidirectional_ring:\n    nu: 0.02",
                wrong,
                "  04_bidirectional_ring:\n    nu: 0.02",
            )
            for fault, wrong in [("their parameters", "[4]"), ("names and values", "4: 0.02")]
        ]
        + [
            (
                "put its parameters together",
                "4: {nu: 0.02}\n04: {seed: 2}",
                "4: {nu: 0.02, seed: 2}",
            ),
            ("keep one of them", "4: {nu: 0.02, nu: 0.03}", "4: {nu: 0.02}"),
            ("Did you mean 'nu'", "4: {NU: 0.02}", "4: {nu: 0.02}"),
            (
                "Did you mean '04_bidirectional_ring'",
                "bidirectional: {}",
                "04_bidirectional_ring: {nu: 0.02}",
            ),
            (
                "give each its own output_dir",
                "4: {output_dir: a}\n6: {output_dir: a}",
                "4: {nu: 0.02, output_dir: a}\n6: {output_dir: b}",
            ),
        ]
    ),
    (
        "describe the picture",
        lambda: shows(alt=""),
        lambda: shows(alt="An empty figure.") is None,
    ),
    (
        "seed has no value; set it in the parameters cell",
        lambda: convert_parameters({"output_dir": ""}, {}),
        lambda: convert_parameters({"output_dir": "", "seed": 1}, {})["seed"] == 1,
    ),
    ("give all the same figsize", lambda: plays(0.2, 0.3), lambda: plays(0.2, 0.2)),
    (
        "for axes, use ax.figure",
        lambda: pictures.pixels(Figure().add_subplot(), 10),
        lambda: pictures.pixels(Figure(figsize=(4, 3)).add_subplot().figure, 50).size == (200, 150),
    ),
    (
        "for a grid, save a Dataset",
        lambda: saves({"z": np.eye(2)}),
        lambda: saves(xr.Dataset({"z": (("x", "y"), np.eye(2))})),
    ),
]


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_the_remedy_works(follow, row):
    follow(*row)
