"""The rates in each window of a table of counts or a log of arrivals."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from ...models.errors import InputError
from . import dates, durations, layout, windows
from .dates import HOUR, SECOND, Times
from .durations import SECONDS, Duration
from .formats import refuse_flags
from .numerals import Floats, is_missing, is_number
from .tables import Table
from .wording import counted, listed, shown

Roles = dict[str, int]

_FURTHEST = 1e12  # seconds; sums of such times still fit 64 bits as microseconds


def window_rates(
    table: Table, found: Roles, args: argparse.Namespace, unit: str
) -> tuple[Floats, Floats | float | None]:
    """The arrival rates per `unit`, and the service rates if the table gives any."""
    window, interval = (_microseconds(length, unit) for length in (args.window, args.interval))
    if "count" in found:
        slots = _slots_of_counts(table, found, args, unit, interval)
        length = durations.spoken(slots.length / SECOND)
        what = f"{slots.arrivals.sum():,.12g} arrivals in {counted(len(table), 'interval')} of {length}"
        window = window or slots.length
    else:
        refuse_flags(args, table.path, ("interval",), "counts; name their column with --column count=NAME")
        times = _times(table, found, args, unit)
        if "time" in found and not args.column:
            _check_is_log(table, found, times, windowed=window is not None)
        window = window or HOUR
        slots = windows.slots_of_log(times, _service(table, found, args, unit), window, args.open)
        what = f"a log of {counted(len(table), 'arrival')}"
    table.notes.append(f"Read {what}; --window sets the length of a sample.")
    cut = windows.cut_windows(slots, window, args.open, table.notes)
    table.note_unused(at for role, at in found.items() if _is_used(role, found, args))
    return cut.arrivals * SECONDS[unit] / cut.seconds, _service_rates(cut, unit, args, table.notes)


def seconds(table: Table, at: int, unit: str) -> Floats:
    """Lengths of time: numbers in the heading's unit or else in `unit`, or like 0:03:20 or 200s."""
    cells, name = table.columns[at], listed([table.header[at]])
    if all(is_number(cell) or is_missing(cell) for cell in cells[:100]):
        lengths = table.numbers(at).clip(-1, _FURTHEST) * (
            durations.heading_unit(table.header[at]) or SECONDS[unit]
        )
    else:
        parsed = [durations.parse(cell) for cell in cells]
        if None in parsed:
            row = parsed.index(None)
            raise table.error(
                row, f"{name} is {shown(cells[row])}, not a number or a length like 0:03:20 or 200s"
            )
        usual = durations.heading_unit(table.header[at]) or SECONDS[unit]
        lengths = np.array([length.amount * (length.scale or usual) for length in parsed if length])
    if (wrong := (lengths < 0) | (lengths >= _FURTHEST)).any():
        row = int(wrong.argmax())
        raise table.error(row, f"{name} is {cells[row]}; it cannot be negative, or over 30,000 years")
    return lengths


def _is_used(role: str, found: Roles, args: argparse.Namespace) -> bool:
    if role.startswith("service") and _service_is_given(args):
        return False
    if role in ("service_start", "service_end"):
        return "service_time" not in found and found.keys() >= {"service_start", "service_end"}
    if role == "interarrival_time":
        return found.keys().isdisjoint(("time", "count"))
    return role in ("count", "time", "date", "service_time")


def _service_is_given(args: argparse.Namespace) -> bool:
    return args.service_rate is not None or args.service_time is not None


def _check_is_log(table: Table, found: Roles, times: Times, *, windowed: bool) -> None:
    """Refuse what may be counts or rates under other headings, which a log's reading would get wrong."""
    heading = table.header[found["time"]]
    if layout.key(heading).startswith(("interval", "period")):
        raise table.lacks("count")
    if heading.casefold() == "arrival" and is_number(table.columns[found["time"]][0]) and not windowed:
        advice = "call it arrival_rate or arrival_time"
        raise table.error(None, f"{shown(heading)} may hold rates or times; {advice}")
    steps = np.diff(np.sort(times))
    regular = len(steps) > 0 and steps.all() and 2 * (steps == steps.min()).sum() > len(steps)
    for at, name in enumerate(table.header):
        unknown = at not in found.values() and not layout.names_rows(name) and is_number(table.columns[at][0])
        if unknown and (regular or len(table.header) == 2):
            roles = " or ".join(
                f"--column {role}={listed([name])}" for role in ("count", "service_time") if role not in found
            )
            advice = f"say so with {roles}, or read a plain log with --column time={found['time'] + 1}"
            raise table.error(None, f"{shown(name)} may hold counts or service times; {advice}")


def _slots_of_counts(
    table: Table, found: Roles, args: argparse.Namespace, unit: str, interval: int | None
) -> windows.Slots:
    counts = table.numbers(found["count"])
    if (wrong := (counts < 0) | (counts > 1e15)).any():
        row = int(wrong.argmax())
        raise table.error(row, f"the count is {counts[row]:g}; it cannot be negative or over 1e15")
    columns = list(table.columns)
    if "service_time" in found:  # an interval with no arrival has no mean service time
        cells = zip(columns[found["service_time"]], counts, strict=True)
        columns[found["service_time"]] = [cell if count else "0" for cell, count in cells]
    service = _service(replace(table, columns=columns), found, args, unit)
    at = found.get("time")
    if at is not None and (
        not _is_numeric(table, at) or durations.heading_unit(table.header[at]) or _is_unix(table, at)
    ):
        return windows.slots_of_counts(_times(table, found, args, unit), counts, service, interval)
    if interval is None:
        raise table.error(
            None, "no column of dates or times shows how long an interval is; give --interval, such as 5min"
        )
    refuse_flags(args, table.path, ("open",), "tables with dates or times")
    if interval * len(table) > _FURTHEST * SECOND:
        raise InputError("--interval is too long for this many rows")
    table.notes.append("The rows were taken as consecutive intervals.")
    return windows.slots_of_counts(np.arange(len(table)) * interval, counts, service, interval)


def _service(table: Table, found: Roles, args: argparse.Namespace, unit: str) -> Floats:
    """Each row's service time in seconds; zeros if a flag gives it, or nothing does."""
    if "service_time" in found and not _service_is_given(args):
        _note_unit(table, found["service_time"], unit)
        return seconds(table, found["service_time"], unit)
    if not _is_used("service_start", found, args):
        return np.zeros(len(table))
    start, end = (
        _times(table, {"time": found[role]}, args, unit) for role in ("service_start", "service_end")
    )
    if (end < start).any():
        raise table.error(int((end < start).argmax()), "the service ends before it starts")
    return (end - start) / SECOND


def _service_rates(
    cut: windows.Windows, unit: str, args: argparse.Namespace, notes: list[str]
) -> Floats | float | None:
    if not cut.service.any():
        return None
    overall = float(cut.arrivals.sum() * SECONDS[unit] / cut.service.sum())
    if args.uncertain == "arrival" or (args.radius is not None and args.service_rate_min is None):
        notes.append(
            f"Only arrivals are uncertain, so every sample has the overall service rate, {overall:.6g}."
        )
        return overall
    idle = cut.service == 0
    ending = f"; the {idle.sum():,} with none have the overall rate." if idle.any() else "."
    notes.append(f"A window's service rate is 1 over its mean service time{ending}")
    rates = np.where(idle, overall, cut.arrivals * SECONDS[unit] / np.where(idle, 1, cut.service))
    return overall if np.allclose(rates, overall, rtol=1e-12, atol=0) else rates


def _times(table: Table, found: Roles, args: argparse.Namespace, unit: str) -> Times:
    if "time" not in found:
        _note_unit(table, found["interarrival_time"], unit)
        return _as_times(table, np.cumsum(seconds(table, found["interarrival_time"], unit)))
    at = found["time"]
    cells = table.columns[at]
    if _is_numeric(table, at):
        times = _as_times(table, _numeric_seconds(table, at, args, unit))
        return (
            times + dates.moments(table.columns[found["date"]], args.date_order) if "date" in found else times
        )
    if "date" in found and dates.lacks_date(cells[0]):
        days = (day.removesuffix(" 00:00:00") for day in table.columns[found["date"]])
        cells = [f"{day} {clock}" if clock else "" for day, clock in zip(days, cells, strict=True)]
    return dates.moments(cells, args.date_order)


def _numeric_seconds(table: Table, at: int, args: argparse.Namespace, unit: str) -> Floats:
    numbers, scale = table.numbers(at).clip(-1e18, 1e18), durations.heading_unit(table.header[at])
    if scale is None and _is_unix(table, at):
        table.notes.append(f"{listed([table.header[at]])} was read as Unix time, on the UTC clock.")
        return numbers / (1000 if numbers.min() > 5e11 else 1)
    if scale is None and args.time_unit is None and numbers.min() > 30_000 and numbers.max() < 60_000:
        advice = "if so, end the heading in (days), and if not, give --time-unit"
        raise table.error(0, f"these times may be a spreadsheet's day numbers; {advice}")
    _note_unit(table, at, unit)
    # A day number has too few digits for anything finer than a second.
    return np.rint(numbers * scale) if scale == SECONDS["day"] else numbers * (scale or SECONDS[unit])


def _as_times(table: Table, moments: Floats) -> Times:
    if (far := np.abs(moments) > _FURTHEST).any():
        raise table.error(int(far.argmax()), "this time is more than 30,000 years away")
    return np.rint(moments * SECOND).astype(np.int64)


def _is_numeric(table: Table, at: int) -> bool:
    first = table.columns[at][0]
    return is_number(first) and not (len(first) == 8 and first.isdigit() and first[:2] in ("19", "20"))


def _is_unix(table: Table, at: int) -> bool:
    return bool(table.numbers(at).min() > 5e8)


def _note_unit(table: Table, at: int, unit: str) -> None:
    if not durations.heading_unit(table.header[at]) and is_number(table.columns[at][0]):
        name = listed([table.header[at]])
        table.notes.append(f"{name} was read in {unit}s; a heading such as '{name} (s)' says otherwise.")


def _microseconds(length: Duration | None, unit: str) -> int | None:
    if length is not None and not 1e-6 <= length.seconds(unit) <= 1e10:
        raise InputError("--window and --interval must lie between a microsecond and 300 years")
    return None if length is None else round(length.seconds(unit) * SECOND)
