"""boundwise route: the best plan that looks at no more than k roads."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from typing import Any

from boundwise.models import routing
from boundwise.models.errors import InputError
from boundwise.runners import cli, options, workflow
from boundwise.runners.reading import roads
from boundwise.runners.reporting import routing as reporting
from boundwise.runners.reporting.progress import show_progress
from boundwise.runners.reporting.report import Report


def add_arguments(parser: ArgumentParser) -> None:
    options.add_instance(parser, "a road network (.dat, .csv, .xlsx, .tntp, .graphml)")
    parser.add_argument(
        "--policy",
        choices=routing.POLICIES,
        default="parallel",
        help="where the later looks may be (default parallel: on any branch)",
    )
    parser.add_argument(
        "--method",
        choices=routing.METHODS,
        default="dp",
        help="dynamic program (default), integer program, or complete enumeration",
    )
    parser.add_argument(
        "--baseline",
        action=BooleanOptionalAction,
        help="also compute what unlimited looks could achieve (default: up to 2,000 roads)",
    )
    parser.add_argument(
        "--samples",
        type=options.whole_number,
        default=2_000,
        metavar="N",
        help="trips to simulate for the spread (default 2000)",
    )
    roads.add_options(parser)
    options.add_solving(parser)
    options.add_reporting(parser, outputs=["table", "geojson"])
    options.add_sweep(parser, {"k": "-k"})


def read(args: Namespace) -> roads.RoadInput:
    data = roads.read_roads(args)
    for name, flag in (("source", "--from"), ("target", "--to")):
        if getattr(data, name) is None:
            raise InputError(f"the trip has no {name}; give {flag} NODE", file=data.path)
    if _writes_geojson(args):
        reporting.require_coordinates(data.network)
    return data


def solve(data: roads.RoadInput, args: Namespace) -> Report:
    with show_progress() as progress:
        route = routing.route(
            data.network,
            data.source,
            data.target,
            adjustments=_adjustments(data),
            policy=args.policy,
            method=args.method,
            time_limit=args.time_limit,
            seed=args.seed,
            samples=args.samples,
            baseline=args.baseline,
            solvers=options.solvers(args, "milp"),
            progress=progress,
        )
    notes = list(data.notes)
    if args.adjustments not in (None, route.adjustments):
        notes.append(
            f"the {args.policy} policy has k = {route.adjustments}, so -k {args.adjustments} is not used"
        )
    if args.solver and args.method != "ip":
        notes.append(f"--method {args.method} needs no solver; add --method ip to use {args.solver}")
    if _writes_geojson(args) and not data.network.geographic:
        notes.append("the GeoJSON has the network's own x and y; web maps expect longitude and latitude")
    return reporting.report(data.network, route, notes)


def instantiate(data: roads.RoadInput, args: Namespace) -> Any:
    trip = data.network, data.source, data.target
    return routing.instantiate(*trip, adjustments=_adjustments(data), policy=args.policy)


def run(args: Namespace) -> None:
    workflow.answer(args, read, solve, instantiate)


def _adjustments(data: roads.RoadInput) -> int:
    return 1 if data.adjustments is None else data.adjustments


def _writes_geojson(args: Namespace) -> bool:
    return bool(args.output) and args.output.suffix.lower() == ".geojson"


if __name__ == "__main__":
    cli.script("route")
