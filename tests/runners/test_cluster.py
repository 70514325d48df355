import csv
from pathlib import Path

import numpy as np
import pytest

TOWNS = "town,east,north,zone\n=a,0,0,x\n$b$,1,0,y\nc,0,1,x\nd,9,9,y\ne,9,8,y\n"
KEYS = "method clusters objective labels centroids lower_bound gap optimal"
KEYS += " bound_source solver stopped features notes seconds"


@pytest.fixture
def towns(cli):
    Path("towns.csv").write_text(TOWNS)
    return "towns.csv"


def test_json(cli):
    answer = cli("cluster", "cluster_plane12", "--json").json
    assert set(answer) == set(KEYS.split())
    assert answer["objective"] == pytest.approx(4.61174, abs=1e-5) and answer["optimal"] is True
    assert answer["labels"] == [0, 1, 0, 1, 2, 0, 2, 2, 0, 1, 1, 0]


@pytest.mark.parametrize(
    ("method", "nulls"),
    [
        ("bound", "objective labels centroids gap optimal"),
        ("lloyd", "lower_bound gap optimal"),
        ("round", ""),
    ],
)
def test_what_a_method_does_not_compute_is_null(cli, method, nulls):
    answer = cli("cluster", "cluster_plane12", "--method", method, "--json").json
    assert [key for key in KEYS.split()[:8] if answer[key] is None] == nulls.split()


@pytest.mark.parametrize(("method", "solver"), [("bound", "admm"), ("denoise", "scs"), ("milp", "highs")])
def test_the_solver_flag_reaches_the_method(cli, method, solver):
    assert (
        cli("cluster", "cluster_plane12", "--method", method, "--solver", solver, "--json").json["solver"]
        == solver
    )


def test_text(cli):
    out = cli("cluster", "cluster_pairs").out
    assert "sum of squares  31.2" in out and "proved optimal" in out and "a b c d e" in out


def test_labels_are_written_beside_the_input_and_can_be_read_back(cli, towns):
    assert cli("cluster", towns, "-k", 2, "--output", "out.csv").code == 0
    rows = list(csv.reader(Path("out.csv").read_text().splitlines()))
    assert rows[:2] == [["town", "east", "north", "zone", "cluster"], ["'=a", "0", "0", "x", "0"]]
    assert [row[-1] for row in rows[1:]] == list("00011")
    assert cli("cluster", towns, "--labels", "out.csv", "--json").json["optimal"]
    cli("cluster", "out.csv", "-k", 2, "--output", "again.csv")
    assert Path("again.csv").read_text().startswith("town,east,north,zone,cluster,cluster_new\n")


def test_own_labels_from_a_column(cli, towns):
    answer = cli("cluster", towns, "--labels", "zone", "--json").json
    assert answer["labels"] == [0, 1, 0, 1, 1] and answer["best_labels"] == [0, 0, 0, 1, 1]
    assert answer["objective"] == pytest.approx(91 + 5 / 6)
    assert answer["best_objective"] == pytest.approx(11 / 6)
    assert "98.00% below yours" in cli("cluster", towns, "--labels", "zone").out
    assert cli("cluster", towns, "--start", "zone", "--method", "lloyd", "--json").json["labels"] == [
        0,
        0,
        0,
        1,
        1,
    ]


def test_a_numeric_column_of_labels_is_not_a_feature(cli):
    Path("t.csv").write_text("x,mine\n0.5,7\n1.5,7\n8.5,3\n")
    answer = cli("cluster", "t.csv", "--labels", "mine", "--json").json
    assert answer["features"] == ["x"] and answer["objective"] == 0.5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("cluster towns.csv", "towns.csv: the number of clusters is missing"),
        ("factorize towns.csv", "towns.csv: the number of clusters is missing"),
        ("cluster towns.csv -k 6", "6 clusters need at least as many points"),
        ("cluster towns.csv -k 3 --labels zone", "zone names 2 clusters, but -k asks for 3"),
        ("cluster towns.csv --labels zome", "zone"),
        ("cluster towns.csv --labels absent.csv", "absent.csv"),
        ("cluster cluster_pairs --method round", "cannot honour"),
        ("cluster cluster_pairs --method bound --show-model", "cannot honour"),
        ("factorize cluster_pairs --show-model", "cannot honour"),
        ("cluster cluster_plane12 --method lloyd --show-model", "has no model"),
    ],
)
def test_bad_requests(cli, towns, arguments, words):
    ran = cli(*arguments.split())
    assert (ran.code, ran.out) == (2, "") and words in ran.err


@pytest.mark.parametrize(
    "arguments",
    [
        "cluster towns.csv -k 2 --columns east",
        "cluster cluster_pairs",
        "cluster cluster_space12 --method bound",
        "factorize cluster_topics",
    ],
)
def test_plots_show_the_bound(cli, towns, arguments):
    assert cli(*arguments.split(), "--plot", "p.svg").code == 0
    assert "lower bound" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "component"),
    [
        ("cluster towns.csv -k 2 --method round", "level"),
        ("cluster towns.csv -k 2 --method local", "orthogonal"),
        ("cluster cluster_pairs", "psd"),
        ("factorize towns.csv -k 2", "projection"),
    ],
)
def test_show_model(cli, towns, arguments, component):
    ran = cli(*arguments.split(), "--show-model")
    assert ran.code == 0 and component in ran.out


def test_an_exported_relaxation_has_the_same_value(cli):
    assert cli("cluster", "cluster_space12", "--method", "bound", "--export", "m.dat-s").code == 0
    assert abs(cli("solve", "m.dat-s", "--json").json["objective"]) == pytest.approx(19.83705, rel=1e-4)


def test_factorize(cli):
    answer = cli("factorize", "cluster_topics", "--json", "--output", "out.csv").json
    assert np.shape(answer["H"]) == (6, 3) and np.shape(answer["U"]) == (9, 3)
    assert answer["labels"] == [0, 0, 0, 1, 1, 1, 2, 2, 2] and answer["gap"] <= 1e-4
    assert Path("out.csv").read_text().splitlines()[0].endswith("wind,cluster,weight")


def test_the_quick_benchmark_finds_good_partitions(cli):
    figures = cli("benchmark", "clustering", "--quick", "--only", "quality", "--json").json["measurements"]
    assert figures[0]["value"] == 2


@pytest.mark.parametrize(
    ("unit", "flags", "noted"), [("000", [], True), ("000", ["--standardize"], False), ("", [], False)]
)
def test_a_feature_that_swamps_the_others_is_noted(cli, unit, flags, noted):
    Path("people.csv").write_text(f"age,income\n42,26{unit}\n54,81{unit}\n30,75{unit}\n")
    notes = cli("cluster", "people.csv", "-k", 2, "--method", "lloyd", "--json", *flags).json["notes"]
    assert any("income has nearly all the variance" in note for note in notes) == noted
