"""A user's graph, as Chapter 6 reads it: each form gives the graph that was meant, or a refusal."""

import json
import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import yaml

import noisynet_core as nc
from noisynet_core import notebook as nb
from noisynet_core._publishing.chapter.graphs import chains, statistics
from noisynet_core._publishing.chapter.graphs.parameters import (
    noise_rule,
    read_edges,
    read_network,
    refuse_if_endless,
)

CYCLE = {("A", "B"): None, ("B", "C"): None, ("C", "A"): None}
NOISY = {**CYCLE, ("B", "C"): 0.03}


@pytest.mark.parametrize(
    "graph",
    [
        "A>B, B>C, C>A",
        "A->B, B->C, C->A,",
        "A → B; B ⇒ C; C ⟶ A",
        "A --> B\r\nB => C  # a comment, with -> in it\n\n#C -> D\nC —> A",
        "A->B->C->A",
        "A->B->C, B->C->A",
        "B<-A, C <-- B, A ← C",
        "A->B，B->C、C->A",
        "\"A\" -> “B”, 'B' -> C, C -> A",
        "[A->B, B->C, C->A]",
        "[('A', 'B'), ('B', 'C'), ('C', 'A')]",
        "{A: B, B: C, C: A}",
        ["A->B", "B->C->A"],
        [["A", "B"], ["B", "C"], ["C", "A"]],
        {"A": ["B"], "B": "C", "C": ["A"]},
        nx.DiGraph(list(CYCLE)),
    ],
)
def test_ways_to_type_a_cycle(graph):
    edges = read_edges(graph)
    assert (list(edges.noise.items()), edges.notes) == (list(CYCLE.items()), [])


@pytest.mark.parametrize(
    "graph",
    [
        "A->B, B->C: 0.03, C->A",
        "A->B, C<-B:3e-2, C->A",
        yaml.safe_load("- A->B\n- B->C: 3e-2\n- C->A"),
        yaml.safe_load("{A->B: null, B->C: 0.03, C->A: null}"),
        yaml.safe_load("{A: [B], B: {C: 0.03}, C: A}"),
        yaml.safe_load("[[A, B], [B, C, 0.03], {from: C, to: A}]"),
        yaml.safe_load("[[A, B], {source: B, target: C, eta: 0.03}, [C, A]]"),
        NOISY,
    ],
)
def test_ways_to_give_an_edge_its_noise(graph):
    assert read_edges(graph).noise == NOISY


@pytest.mark.parametrize("arrow", ["<->", " ↔ ", "<=>", " <--> ", "⇌", "<>"])
def test_a_two_way_arrow_is_two_edges(arrow):
    assert read_edges(f"A{arrow}B: 0.02").noise == {("A", "B"): 0.02, ("B", "A"): 0.02}


@pytest.mark.parametrize(
    ("graph", "nodes"),
    [
        ("non-REM>light sleep, light sleep>non-REM", ["non-REM", "light sleep"]),
        ("wake -> light sleep -> non-REM", ["wake", "light sleep", "non-REM"]),
        ("сон->覚醒->α", ["сон", "覚醒", "α"]),
        ("Na+>Cl-, Cl- > Na+", ["Na+", "Cl-"]),
        ("-1>1, 1->-1", ["-1", "1"]),
        ("9:00>9:30, 0.5>1.5, #1>#2", ["9:00", "9:30", "0.5", "1.5", "#1", "#2"]),
        ("<5 > 5-10, dose>dose 2", ["<5", "5-10", "dose", "dose 2"]),
        ("(0)>[a], A'>B'", ["(0)", "[a]", "A'", "B'"]),
        ('"a, b" -> "c->d: 0.5"', ["a, b", "c->d: 0.5"]),
        ({"1": [2], "2": [1], "3": None}, ["1", "2", "3"]),
    ],
)
def test_labels_are_kept(graph, nodes):
    assert list(read_edges(graph).nodes) == nodes


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ("", "no edges"),
        ("A-B, B-C", "'A-B' has no arrow"),
        ("A->B, C", "'C' has no arrow"),
        ("A->", "label is missing"),
        ("A>>B", "label is missing"),
        ("A->A", "edge to itself"),
        ("A->B B->C", "comma may be missing in 'B B'"),
        ("A -> B C -> D", "comma may be missing"),
        ("up -> down and down -> up", "comma may be missing"),
        (r"A->B\nB->C", "comma may be missing"),
        ("CD4+>CD4-, CD4->CD4+", "unclear where the arrow ends"),
        ("A - > B", "part of an arrow"),
        ("A -.-> B", "part of an arrow"),
        ("A -->|go| B", "part of an arrow"),
        ("A ↝ B -> C", "part of an arrow"),
        ("'A->B, B->A'", "stray bracket or quotation mark"),
        ("digraph { A -> B }", "stray bracket"),
        ("A -> B & C", "several nodes"),
        ("A->B 0.02, B->A", "may end in the edge's noise"),
        ("A->B (0.02)", "may end in the edge's noise"),
        ("A->B [noise=0.02]", "may end in the edge's noise"),
        ("A->B:2, B->A", "may end in the edge's noise"),
        ("A->B: high, B->A", "may end in the edge's noise"),
        ("A->B: 0.02 B->A: 0.03", "comma may be missing"),
        ("A->B: 0.02->C", "colon out of place"),
        ("A->B: 0,02", "'02' has no arrow"),
        ("A->B: 0.7", "from 1e-06 to 0.1"),
        ("A->B: 0.02, A->B: 0.03", "give it once"),
        (yaml.safe_load("[[on, off]]"), "how YAML reads on, off"),
        ({"edges": ["A->B"]}, "not a node's label"),
        ({"A": 0.02}, "not a node's label"),
        ([["A", "B", "C", "D"]], "not an edge"),
        (12, "not a graph"),
        ("absent.csv", "cannot be opened"),
        ("->".join(map(str, range(3000))), "limit of 5,000"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_could_be_misread_is_refused(graph, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_edges(graph)


def test_labels_that_look_alike_are_pointed_out():
    assert "'A.' and 'A' look alike" in read_edges("A->B, B->A.").notes[0]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content",
    [
        "# a cycle\nA -> B\nB -> C: 0.03\nC -> A\n",
        "source,target,noise\nA,B,\nB,C,0.03\nC,A,NA\n",
        "A,B\nB,C,0.03\nC,A\n",
        "A\tB\r\nB\tC\t3e-2\r\nC\tA\r\n",
        "A B\nB C 0.03\nC A\n",
        "From;To;η\nA;B;\nB;C;0,03\nC;A;\n",
        ",eta,target,source\n0,,B,A\n1,0.03,C,B\n2,,A,C\n",
        "# target,source,noise\nB,A,\nC,B,0.03\nA,C,\n",
        "A B {}\nB C {'noise': 0.03}\nC A {}\n",
    ],
)
def test_text_files(content, encoding, tmp_path):
    path = tmp_path / "graph.txt"
    path.write_bytes(content.encode(encoding))
    for edges in read_edges(str(path)), read_edges("X>Y", str(path)):
        assert (edges.noise, edges.notes) == (NOISY, [])


def write_json(graph, path):
    links = [{"source": a, "target": b, **data} for a, b, data in graph.edges(data=True)]
    path.write_text(json.dumps({"nodes": [{"id": node} for node in graph], "links": links}))


def write_workbook(graph, path):
    nx.to_pandas_edgelist(graph).to_excel(path, index=False)


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        ("graphml", nx.write_graphml),
        ("gml", nx.write_gml),
        ("gexf", nx.write_gexf),
        ("edgelist", nx.write_edgelist),
        ("json", write_json),
        ("xlsx", write_workbook),
    ],
)
def test_files_from_other_programs(suffix, write, tmp_path):
    graph, path = nx.DiGraph(list(CYCLE)), tmp_path / f"graph.{suffix}"
    graph.edges["B", "C"]["noise"] = 0.03
    write(graph, path)
    assert read_edges("", str(path)).noise == NOISY


@pytest.mark.parametrize(
    ("suffix", "write"), [("net", nx.write_pajek), ("adjlist", nx.write_adjlist)]
)
def test_files_without_noise(suffix, write, tmp_path):
    write(nx.DiGraph(list(CYCLE)), tmp_path / f"graph.{suffix}")
    assert read_edges(str(tmp_path / f"graph.{suffix}")).noise == CYCLE


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.csv", "von,nach\nA,B\nB,A\n", "line 1, 'von, nach', could be an edge or a heading"),
        ("a.csv", "A,B,0.7\nB,A,1\n", "line 1, 'A, B, 0.7': an edge's noise"),
        ("a.csv", ",A,B,C\nA,0,1,0\nB,0,0,1\nC,1,0,0\n", "For a matrix, use Chapter 9"),
        ("a.csv", "source,target\nA,B,0.02\nB,A\n", "line 2, 'A, B, 0.02': it has more cells"),
        ("a.csv", "source,target\nA,B\nB,\n", "line 3, 'B': a node's label is missing"),
        ("a.csv", "source,target\n", "no edges"),
        ("a.csv", ",A,0.02\n,B,0.03\n", "could be targets or noise"),
        ("a.yaml", "A: B\nA: C\n", "a key is repeated"),
        ("a.txt", "A->B\nB-C\n", "line 2, 'B-C' has no arrow"),
        ("a.graphml", "<graphml", "cannot be read as .graphml"),
    ],
)
def test_files_that_are_refused(name, content, message, tmp_path):
    (tmp_path / name).write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=re.escape(message)):
        read_edges("", str(tmp_path / name))


def test_what_a_file_leaves_open_is_noted(tmp_path):
    (tmp_path / "a.csv").write_text("source,target,weight\nA,B,0.03\n", encoding="utf-8")
    edges = read_edges(str(tmp_path / "a.csv"))
    assert edges.noise == {("A", "B"): None} and "'weight' was not used" in edges.notes[0]
    edges = read_edges(nx.path_graph(2))
    assert len(edges.noise) == 2 and "both ways" in edges.notes[0]


def test_an_edge_without_its_own_noise_takes_eta():
    network, _ = read_network("", str(nb.data("gaits.csv")), 0, 0.02)
    assert network.eta.tolist() == [0.02, 0.01, 0.03, 0.02, 0.01, 0.04]
    listed = noise_rule("eta", "[0.01, 2e-3, 0.05]")
    assert read_network("A<->B, B->C: 0.03", "", 0, listed)[0].eta.tolist() == [0.01, 0.002, 0.03]
    with pytest.raises(ValueError, match="eta lists 3 amplitudes, but the graph has 2 edges"):
        read_network("A<->B", "", 0, listed)
    with pytest.raises(ValueError, match=r"from 0\.01 to 0\.06"):
        noise_rule("eta", 0.002)


def test_an_endless_run_is_refused_with_a_value_that_works():
    graph = "A->B: 0.001, B->A"
    with pytest.raises(ValueError, match=r"slowest node is 'A'\. Use nu = 0$"):
        refuse_if_endless(read_network(graph, "", 0.03, 0.02)[0], 500)
    network, _ = read_network(graph, "", 0, 0.02)
    refuse_if_endless(network, 500)
    assert network.itinerary(500, rng=1).visits.all()


def test_a_hopeless_chain_is_refused_with_a_value_that_works():
    chain = nc.MarkovChain("abc", np.roll(np.eye(3), 1, axis=1), [1, 1, 200])
    with pytest.raises(ValueError, match=r"state 'c' lies outside the cone.*\. Use nu = 0$"):
        chains.refuse_if_hopeless(chain, -0.05, 0.08, 300)


def test_sinks_parts_and_unreachable_nodes_are_reported():
    network, _ = read_network("S->A->B: 0.05, A->end: 1e-6, B->A, X<->Y", "", -0.01, 0.02)
    run = network.itinerary(500, rng=1)
    remarks = " ".join(statistics.remarks(network, run))
    for words in "2 separate parts", "No edge leaves ‘end’", "No edge enters ‘S’", "trust at ‘S’":
        assert words in remarks
    nodes = statistics.node_table(network, run).set_index("node")
    assert 0 < nodes.loc["S", "visits"] < 10
    assert nodes.index[nodes["mean_residence"].isna()].tolist() == ["S", "end"]
    unused = statistics.edge_table(network, run).set_index("target").loc["end"]
    assert unused["jumps"] == 0 and unused["probability_se"] > 0


def test_a_sample_path_has_hops_however_long_the_visits_are():
    network, _ = read_network("A->B->C->A", "", 0.03, 0.007)
    path, duration = statistics.sample_path(network, network.itinerary(200, rng=1), 1)
    hops = np.count_nonzero(np.diff(path.p.argmax(axis=1)))
    assert 8 < hops < 40 and duration > 10_000 and len(path.t) < 20_000


def test_a_sample_path_goes_round_where_the_first_visits_are_left_out():
    faint = nc.Network(list(CYCLE), nu=-0.1, eta=[0.05, 0.05, 1e-40])
    run = faint.itinerary(300, rng=1)
    assert run.notes
    assert statistics.sample_path(faint, run, 1)[1] == pytest.approx(20 * run.duration.mean())


def test_the_saved_edges_can_be_read_again(tmp_path):
    network, _ = read_network('"a, b" <-> c: 0.03, c -> d', "", 0, 0.02)
    table = statistics.edge_table(network, network.itinerary(100, rng=1))
    nb.Page({"output_dir": str(tmp_path)}).save("edges", table.to_dict("list"))
    again, _ = read_network("", str(tmp_path / "edges.csv"), 0, 0.05)
    assert again.edges == network.edges and (again.eta == network.eta).all()
    assert len(pd.read_csv(tmp_path / "edges.csv")) == 3
