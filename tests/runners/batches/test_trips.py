import csv
from pathlib import Path

import pytest

from boundwise.models import routing
from boundwise.runners.batches import trips

ROADS = """from,to,time_low,time_high,prob_low
s,a,0,0,1
s,=b,5,5,1
a,=b,6,6,1
a,t,0,100,0.2
=b,t,5,5,1
"""


@pytest.fixture
def batch(cli):
    Path("roads.csv").write_text(ROADS)

    def run(table, *flags):
        Path("trips.csv").write_text(table)
        return cli("route", "roads.csv", "--trips", "trips.csv", "--workers", 1, *flags)

    return run


def test_every_row_is_answered_or_says_why_not(batch):
    ran = batch("id,from,to\n007,s,t\n2,nowhere,t\n3,t,s\n4,=b,t\n5,t,t\n", "--output", "out.csv")
    assert ran.code == 0 and "2 of 5 rows failed" in ran.err
    rows = list(csv.DictReader(Path("out.csv").read_text().splitlines()))
    assert [(row["trip_id"], row["from"]) for row in rows] == [
        ("007", "s"), ("2", "nowhere"), ("3", "t"), ("4", "'=b"), ("5", "t")
    ]  # fmt: skip
    assert [float(rows[i]["expected_time"]) for i in (0, 3, 4)] == pytest.approx([8.8, 5, 0])
    assert rows[1]["error"].startswith("trips.csv:3:") and "nowhere" in rows[1]["error"]
    assert rows[2]["error"].startswith("trips.csv:4: the target") and not rows[2]["expected_time"]
    assert not Path("out.csv.partial").exists()


def test_a_row_may_set_k_and_policy_and_a_flag_beats_it(batch):
    table = "from,to,k,policy\ns,t,0,\ns,t,,fixed\ns,t,2,single\ns,t,-1,\n"
    rows = batch(table, "--json").json["rows"]
    assert [row["expected_time"] for row in rows] == [10, 10, pytest.approx(8.8), None]
    assert "trips.csv:5: k is '-1'" in rows[3]["error"]
    assert batch(table, "--json", "-k", 1).json["rows"][0]["expected_time"] == pytest.approx(8.8)


def test_a_flag_stands_in_for_a_missing_column(batch):
    assert batch("from\ns\n", "--json", "--to", "t").json["rows"][0]["expected_time"] == pytest.approx(8.8)
    assert "--to is given too" in batch("from,to\ns,a\n", "--to", "t").err
    ran = batch("from\ns\n")
    assert ran.code == 2 and "trips.csv" in ran.err and "to" in ran.err


def test_the_instances_own_trip_never_stands_in_for_a_heading_that_was_not_understood(cli):
    Path("trips.csv").write_text("depot,to\na,t\n")
    ran = cli("route", "route_off_path", "--trips", "trips.csv")
    assert ran.code == 2 and "trips.csv" in ran.err and "from" in ran.err


def test_a_batch_without_one_answer_exits_3(batch):
    assert batch("from,to\nt,s\n").code == 3


def test_the_table_of_trips_is_never_overwritten(batch):
    assert batch("from,to\ns,t\n", "--output", "trips.csv").code == 2
    assert Path("trips.csv").read_text() == "from,to\ns,t\n"


def test_trips_to_one_target_share_a_planner(batch, monkeypatch):
    made = []
    monkeypatch.setattr(trips, "Planner", lambda *given: made.append(given[1]) or routing.Planner(*given))
    assert batch("from,to\n" + "s,t\ns,a\n" * 25).code == 0
    assert made == ["t", "a"]


def test_any_workers_give_the_answers_of_single_commands(cli, dask_scheduler):
    pairs = [(str(source), str(target)) for source in range(0, 24, 2) for target in (17, 40)]
    Path("trips.csv").write_text("from,to\n" + "".join(f"{source},{target}\n" for source, target in pairs))
    common = ("route", "route_city", "-k", 2, "--json", "--no-baseline", "--samples", 50)
    one, two, dask = (
        cli(*common, "--trips", "trips.csv", *flags).json["rows"]
        for flags in (("--workers", 1), ("--workers", 2), ("--scheduler", dask_scheduler))
    )
    assert one == two == dask
    for (source, target), row in list(zip(pairs, one, strict=True))[::5]:
        alone = cli(*common, "--from", source, "--to", target).json
        assert (row["expected_time"], row["steps"]) == (alone["expected_time"], alone["steps"])
        assert row["spread_percentile_95"] == alone["spread"]["percentile_95"]
