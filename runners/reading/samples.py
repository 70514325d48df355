"""Samples of a queue's rates from a table: the rates themselves, counts per interval, or a log."""

from __future__ import annotations

import argparse
from dataclasses import dataclass, replace

import numpy as np

from ...models.errors import InputError
from . import dates, durations, layout, windows
from .dates import HOUR, SECOND, Times
from .durations import DEFAULT_UNIT, SECONDS, Duration
from .formats import refuse_flags
from .numerals import Floats, is_number
from .tables import Table
from .wording import listed, shown

ROLES = {
    "arrival_rate": ("arrival_rate_per", "arrivals_per", "lambda", "λ", "rate", "rate_per"),
    "service_rate": ("service_rate_per", "services_per", "mu", "μ"),
    "probability": ("prob", "p"),
    "count": (
        "counts",
        "arrivals",
        "calls",
        "customers",
        "visitors",
        "patients",
        "requests",
        "orders",
        "volume",
        "n",
    ),
    "time": (
        *(
            "arrival_time",
            "arrival",
            "arrived",
            "arrived_at",
            "arrival_timestamp",
            "interval_start",
            "timestamp",
        ),
        *("datetime", "start", "start_time", "interval", "period", "hour", "minute"),
    ),
    "date": ("arrival_date",),
    "service_time": (
        "mean_service_time",
        "avg_service_time",
        "service_duration",
        "duration",
        "service",
        "handle_time",
        "aht",
    ),
    "service_start": ("service_start_time", "service_start_date"),
    "service_end": ("service_end_time", "service_end_date", "departure", "departure_time", "exit_date"),
}
WINDOW_FLAGS = ("window", "interval", "open", "date_order")


@dataclass(frozen=True)
class Samples:
    """Rates per `unit`. `by_row` says that sample i is row i of the table."""

    arrival: Floats
    service: Floats | float | None
    probability: Floats | None
    unit: str | None
    by_row: bool


def find_roles(table: Table, chosen: list[str] | None) -> dict[str, int]:
    """The column of each role, whatever unit its heading ends in."""
    header = [durations.without_unit(heading) or heading for heading in table.header]
    usual = replace(table, header=header).roles(ROLES, None)
    picked = {
        role: at
        for role, at in table.roles(ROLES, chosen).items()
        if any(c.startswith(f"{role}=") for c in chosen or ())
    }
    rivals = ("arrival_rate",) if "count" in picked else ()
    return {
        role: at for role, at in usual.items() if at not in picked.values() and role not in rivals
    } | picked


def read_samples(table: Table, args: argparse.Namespace) -> Samples:
    found = find_roles(table, args.column)
    if len(table.header) == 1 and not table.headed and not found:
        dated = not is_number(table.columns[0][0])
        role = "time" if dated else "count" if args.interval else "arrival_rate"
        found = {role: 0}
        table.notes.append(f"The one column, which has no header, was read as {role}.")
    if "date" in found and "time" not in found:
        found["time"] = found.pop("date")
    try:
        if "arrival_rate" in found:
            refuse_flags(args, table.path, WINDOW_FLAGS, "counts and logs")
            return _rates(table, found, args)
        if "count" not in found and "time" not in found:
            raise table.lacks("arrival_rate", ", nor count, nor arrival_time")
        return _observed(table, found, args)
    except InputError as error:
        raise error.at(table.path, None if error.row is None else table.lines[error.row]) from None


def _rates(table: Table, found: dict[str, int], args: argparse.Namespace) -> Samples:
    used = {role: at for role, at in found.items() if role.endswith(("rate", "probability"))}
    scales = {
        role: durations.heading_unit(table.header[at]) for role, at in used.items() if role != "probability"
    }
    unit = args.time_unit or next(filter(None, map(durations.unit_name, scales.values())), None)
    if args.service_rate is not None or args.service_time is not None:
        used.pop("service_rate", None)
    rates = {role: table.numbers(at) for role, at in used.items() if role != "probability"}
    for role, values in rates.items():
        if scale := scales[role]:
            unit = unit or DEFAULT_UNIT
            rates[role] = values * (SECONDS[unit] / scale)
    service = rates.get("service_rate")
    if (
        service is None
        and "service_time" in found
        and args.service_rate is None
        and args.service_time is None
    ):
        used["service_time"] = found["service_time"]
        seconds = _service_seconds(table, found["service_time"], unit or DEFAULT_UNIT, positive=True)
        unit = unit or (DEFAULT_UNIT if durations.heading_unit(table.header[found["service_time"]]) else None)
        service = SECONDS[unit or DEFAULT_UNIT] / seconds
    probability = table.fractions(used["probability"]) if "probability" in used else None
    table.note_unused(used.values())
    return Samples(rates["arrival_rate"], service, probability, unit, by_row=True)


def _observed(table: Table, found: dict[str, int], args: argparse.Namespace) -> Samples:
    """Counts or a log, cut into windows."""
    unit = args.time_unit or DEFAULT_UNIT
    window, interval = (_microseconds(length, unit) for length in (args.window, args.interval))
    service, used = _service_of_rows(table, found, args, unit)
    used += [found[role] for role in ("count", "time", "date") if role in found]
    if "count" in found:
        slots = _counts(table, found, args, service, interval)
        length = durations.spoken(slots.length / SECOND)
        what = f"{slots.arrivals.sum():,.12g} arrivals in {len(table):,} intervals of {length}"
        window = window or slots.length
    else:
        refuse_flags(args, table.path, ("interval",), "counts; name their column with --column count=NAME")
        _check_is_log(table, used)
        window = window or HOUR
        slots = windows.slots_of_log(_times(table, found, args, unit), service, window, args.open)
        what = f"a log of {len(table):,} arrivals"
    table.notes.append(f"Read {what}; --window sets the length of a sample.")
    cut = windows.cut_windows(slots, window, args.open, table.notes)
    table.note_unused(used)
    arrival = cut.arrivals * SECONDS[unit] / cut.seconds
    return Samples(arrival, _service_rates(cut, unit, args, table.notes), None, unit, by_row=False)


def _check_is_log(table: Table, used: list[int]) -> None:
    """Times beside one unknown column of numbers may be counts, which a log's reading would get wrong."""
    if any(layout.key(table.header[at]).startswith(("interval", "period")) for at in used):
        raise table.lacks("count")
    others = [at for at, name in enumerate(table.header) if at not in used and not layout.names_rows(name)]
    if (
        len(others) == 1 == len(table.header) - len(used)
        and len(used) < 3
        and is_number(table.columns[others[0]][0])
    ):
        name = table.header[others[0]]
        if not any(
            durations.without_unit(table.header[at]) in ("service_time", *ROLES["service_time"])
            for at in used
        ):
            advice = f"--column count={listed([name])} or --column service_time={listed([name])}"
            raise table.error(
                None, f"{shown(name)} may hold counts or service times; say which with {advice}"
            )


def _counts(
    table: Table, found: dict[str, int], args: argparse.Namespace, service: Floats, interval: int | None
) -> windows.Slots:
    counts = table.numbers(found["count"])
    if (counts < 0).any():
        row = int((counts < 0).argmax())
        raise table.error(row, f"the count is {counts[row]:g}; it cannot be negative")
    at = found.get("time")
    numbered = at is None or (_is_numeric(table, at) and not durations.heading_unit(table.header[at]))
    if not numbered:
        return windows.slots_of_counts(_times(table, found, args, DEFAULT_UNIT), counts, service, interval)
    if interval is None:
        raise table.error(
            None, "no column of dates or times shows how long an interval is; give --interval, such as 5min"
        )
    refuse_flags(args, table.path, ("open",), "tables with dates or times")
    table.notes.append("The rows were taken as consecutive intervals.")
    if interval * len(table) >= 2**62:
        raise InputError("--interval is too long for this many rows")
    return windows.slots_of_counts(np.arange(len(table)) * interval, counts, service, interval)


def _service_of_rows(
    table: Table, found: dict[str, int], args: argparse.Namespace, unit: str
) -> tuple[Floats, list[int]]:
    """Each row's service time in seconds, and the columns that gave it. Zeros, if a flag gives it instead."""
    given = args.service_rate is not None or args.service_time is not None
    if "service_time" in found:
        at = found["service_time"]
        if not given and not durations.heading_unit(table.header[at]) and is_number(table.columns[at][0]):
            table.notes.append(
                f"{listed([table.header[at]])} was read in {unit}s; (s) or (h) after it says otherwise."
            )
        return (np.zeros(len(table)) if given else _service_seconds(table, at, unit, positive=False)), [at]
    if given or not found.keys() >= {"service_start", "service_end"}:
        return np.zeros(len(table)), []
    used = [found["service_start"], found["service_end"]]
    start, end = (_times(table, {"time": at}, args, unit) for at in used)
    if (end < start).any():
        raise table.error(int((end < start).argmax()), "the service ends before it starts")
    return (end - start) / SECOND, used


def _service_seconds(table: Table, at: int, unit: str, *, positive: bool) -> Floats:
    cells, scale = table.columns[at], durations.heading_unit(table.header[at]) or SECONDS[unit]
    if any(map(is_number, cells[:100])):
        seconds = table.numbers(at) * scale
    else:
        lengths = [durations.parse(cell) for cell in cells]
        if None in lengths:
            row = lengths.index(None)
            raise table.error(
                row, f"the service time {shown(cells[row])} is not a number or a length like 0:03:20 or 200s"
            )
        seconds = np.array([length.seconds(unit) for length in lengths if length])
    if (wrong := (seconds <= 0 if positive else seconds < 0) | (seconds > 1e30)).any():
        row = int(wrong.argmax())
        raise table.error(row, f"the service time is {cells[row]}; it must be positive and finite")
    return seconds


def _service_rates(
    cut: windows.Windows, unit: str, args: argparse.Namespace, notes: list[str]
) -> Floats | float | None:
    if not cut.service.any():
        return None
    overall = float(cut.arrivals.sum() * SECONDS[unit] / cut.service.sum())
    varies = args.uncertain == "both" or (
        args.uncertain is None and (args.radius is None or args.service_rate_min)
    )
    if not varies:
        notes.append(
            f"Only arrivals are uncertain, so every sample has the overall service rate, {overall:.6g}."
        )
        return overall
    idle = cut.service == 0
    notes.append(
        "A window's service rate is 1 over its mean service time"
        + (f"; the {idle.sum():,} with none have the overall rate." if idle.any() else ".")
    )
    rates = np.where(idle, overall, cut.arrivals * SECONDS[unit] / np.where(idle, 1, cut.service))
    return overall if np.allclose(rates, overall, rtol=1e-12, atol=0) else rates


def _is_numeric(table: Table, at: int) -> bool:
    first = table.columns[at][0]
    return is_number(first) and not (len(first) == 8 and first.isdigit() and first[:2] in ("19", "20"))


def _times(table: Table, found: dict[str, int], args: argparse.Namespace, unit: str) -> Times:
    at = found["time"]
    cells = table.columns[at]
    if not _is_numeric(table, at):
        if "date" in found and len(cells[0]) < 16:
            days = (day.removesuffix(" 00:00:00") for day in table.columns[found["date"]])
            cells = [f"{day} {clock}" if clock else "" for day, clock in zip(days, cells, strict=True)]
        return dates.moments(cells, args.date_order)
    numbers, scale = table.numbers(at), durations.heading_unit(table.header[at])
    if scale is None and numbers.min() > 5e8:
        scale = 0.001 if numbers.min() > 5e11 else 1
        table.notes.append(f"{listed([table.header[at]])} was read as Unix time, on the UTC clock.")
    elif scale is None:
        if args.time_unit is None and numbers.min() > 30_000 and numbers.max() < 60_000:
            raise table.error(
                0,
                "these times may be a spreadsheet's day numbers; if so, end the heading in (days), "
                "and if not, give --time-unit",
            )
        table.notes.append(f"{listed([table.header[at]])} was read in {unit}s.")
    if (far := np.abs(numbers) > 1e12 / (scale or SECONDS[unit])).any():
        raise table.error(int(far.argmax()), "this time is more than 30,000 years away")
    times = np.rint(numbers * (scale or SECONDS[unit]) * SECOND).astype(np.int64)
    if "date" in found:
        times += dates.moments(table.columns[found["date"]], args.date_order)
    return times


def _microseconds(length: Duration | None, unit: str) -> int | None:
    if length is not None and not 1e-6 <= length.seconds(unit) <= 1e10:
        raise InputError("--window and --interval must lie between a microsecond and 300 years")
    return None if length is None else round(length.seconds(unit) * SECOND)
