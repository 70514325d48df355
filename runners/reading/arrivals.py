"""The rates in each window of a table of counts or a log of arrivals."""

from __future__ import annotations

import argparse
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.errors import InputError
from . import dates, durations, layout, windows
from .dates import DAY, HOUR, SECOND, Times
from .durations import SECONDS, Duration
from .formats import refuse_flags
from .numerals import Floats, is_missing, is_number
from .summaries import refuse_summaries
from .tables import Table
from .wording import counted, listed, shown

Roles = dict[str, int]

_FURTHEST = 1e12  # seconds; sums of such times still fit 64 bits as microseconds
_DAYS = re.compile(r"((call|arrival|start|visit)_)?(date|day)|weekday|day_of_week|datum|fecha")
_HALF_DAY = re.compile(r"(^| )(0?[0-9]|1[0-2])(:[0-9]{2}){1,2}$")
_CLOCK_DIGITS = re.compile(r"([01]?[0-9]|2[0-3])([0-5][0-9]){1,2}")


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
        if (
            per := durations.heading_unit(heading := table.header[found["count"]])
        ) and per * SECOND != slots.length:
            advice = f"for rates, pass --column arrival_rate={found['count'] + 1}"
            raise table.error(
                None, f"{shown(heading)} does not fit counts in intervals of {length}; {advice}"
            )
    else:
        refuse_flags(args, table.path, ("interval",), "counts; name their column with --column count=NAME")
        times = _times(table, found, args, unit)
        if "time" in found and not args.column:
            _check_is_log(table, found, times, windowed=window is not None)
        window = window or HOUR
        service = _service(table, found, args, unit)
        if service.any() and (zeros := int((service == 0).sum())):
            table.notes.append(f"The mean service time includes {counted(zeros, 'service')} of length 0.")
        slots = windows.slots_of_log(times, service, window, args.open)
        what = f"a log of {counted(len(table), 'arrival')}"
    table.notes.append(f"Read {what}; --window sets the length of a sample.")
    cut = windows.cut_windows(slots, window, args.open, table.notes)
    table.note_unused(at for role, at in found.items() if _is_used(role, found, args))
    return cut.arrivals * SECONDS[unit] / cut.seconds, _service_rates(cut, unit, args, table.notes)


def seconds(table: Table, at: int, unit: str) -> Floats:
    """Lengths of time: numbers in the heading's unit or else in `unit`, or like 0:03:20 or 200s."""
    cells, name = table.columns[at], listed([table.header[at]])
    if all(is_number(cell) or is_missing(cell) for cell in cells[:100]):
        check_unit(table, at)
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


def check_unit(table: Table, at: int) -> None:
    """Refuse numbers under a unit that is not known here, which would be read in another."""
    if durations.hides_unit(heading := table.header[at]) and is_number(table.columns[at][0]):
        advice = "use one of second, minute, hour, day and week"
        raise table.error(None, f"the unit of {shown(heading)} is not understood; {advice}")


def _is_used(role: str, found: Roles, args: argparse.Namespace) -> bool:
    if role.startswith("service") and _service_is_given(args):
        return False
    if role in ("service_start", "service_end"):
        return "service_time" not in found and found.keys() >= {"service_start", "service_end"}
    if role == "interarrival_time":
        return found.keys().isdisjoint(("time", "count"))
    return role in ("count", "time", "date", "service_time", "am_pm")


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
                f"--column {role}={shlex.quote(name)}"
                for role in ("count", "service_time")
                if role not in found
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
    refuse_summaries(
        table, counts[:, None], [at for at in range(len(table.header)) if at not in found.values()]
    )
    columns = list(table.columns)
    if "service_time" in found:  # an interval with no arrival has no mean service time
        cells = zip(columns[found["service_time"]], counts, strict=True)
        columns[found["service_time"]] = [cell if count else "0" for cell, count in cells]
    service = _service(replace(table, columns=columns), found, args, unit)
    at = found.get("time")
    if at is not None and (
        not _is_numeric(table, at) or durations.heading_unit(table.header[at]) or _is_unix(table, at)
    ):
        times = _times(table, found, args, unit)
        return windows.slots_of_counts(
            times, counts, service, interval or _stated_interval(table, found, times, args.date_order)
        )
    if interval is None:
        raise table.error(
            None, "no column of dates or times shows how long an interval is; give --interval, such as 5min"
        )
    refuse_flags(args, table.path, ("open",), "tables with dates or times")
    if interval * len(table) > _FURTHEST * SECOND:
        raise InputError("--interval is too long for this many rows")
    table.notes.append("The rows were taken as consecutive intervals.")
    return windows.slots_of_counts(np.arange(len(table)) * interval, counts, service, interval)


def _stated_interval(table: Table, found: Roles, starts: Times, order: str | None) -> int | None:
    """The one length of the intervals, if the table gives their ends as times of day."""
    cells = dates.spans(table.columns[found["time"]])[1]
    if cells is None and (at := table.find("end", "end_time", "interval_end")) is not None:
        cells = table.columns[at]
    if cells is None or ":" not in dates.without_midnight(cells[0]):
        return None
    dated = not dates.lacks_date(cells[0])
    lengths = dates.moments(cells, order) - starts if dated else (dates.clocks(cells) - starts) % DAY
    for tick in (SECOND, 60 * SECOND):  # 09:00-09:59 includes its last minute
        lengths = np.where((lengths + tick) % (300 * SECOND) == 0, lengths + tick, lengths)
    if (other := lengths != lengths[0]).any():
        row = int(other.argmax())
        this, first = (durations.spoken(lengths[at] / SECOND) for at in (row, 0))
        raise table.error(row, f"this interval lasts {this} and the first {first}; they must be equally long")
    return int(lengths[0]) if lengths[0] > 0 else None


def _service(table: Table, found: Roles, args: argparse.Namespace, unit: str) -> Floats:
    """Each row's service time in seconds; zeros if a flag gives it, or nothing does."""
    if "service_time" in found and not _service_is_given(args):
        _note_unit(table, found["service_time"], unit)
        return seconds(table, found["service_time"], unit)
    if not _is_used("service_start", found, args):
        return np.zeros(len(table))
    dated = "date" in found and not _is_numeric(table, found["service_start"])
    day = {"date": found["date"]} if dated else {}
    start, end = (
        _times(table, {"time": found[role], **day}, args, unit) for role in ("service_start", "service_end")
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
    if _is_numeric(table, at):
        if "date" in found and not durations.heading_unit(table.header[at]) and not _is_unix(table, at):
            advice = "write it like 14:05, or end the heading in its unit, such as (h), (min) or (days)"
            raise table.error(0, f"the time of day {shown(table.columns[at][0])} has no unit; {advice}")
        times = _as_times(table, _numeric_seconds(table, at, args, unit))
        if "date" not in found or _is_unix(table, at):
            return times
        return times + dates.moments(table.columns[found["date"]], args.date_order)
    cells = _with_half_day(table, found, dates.spans(dates.unpacked(table.columns[at]))[0])
    if dates.lacks_date(cells[0]) and "date" in found:
        days = map(dates.without_midnight, table.columns[found["date"]])
        cells = [f"{day} {clock}" if clock else "" for day, clock in zip(days, cells, strict=True)]
    times = dates.moments(cells, args.date_order, table.notes)
    if np.ptp(times // DAY) == 0:
        _check_no_other_days(table, found)
    return times


def _with_half_day(table: Table, found: Roles, clocks: Sequence[str]) -> Sequence[str]:
    if "am_pm" not in found or not all(map(_HALF_DAY.search, clocks)):
        return clocks
    return [f"{clock} {half}" for clock, half in zip(clocks, table.columns[found["am_pm"]], strict=True)]


def _check_no_other_days(table: Table, found: Roles) -> None:
    """Refuse to pile several days onto one, when another column tells them apart."""
    for at, heading in enumerate(table.header):
        cells = table.columns[at]
        if at != found["time"] and _DAYS.fullmatch(layout.key(heading)) and len(set(cells)) > 1:
            advice = f"give times of day without a date, and the dates with --column date={at + 1}"
            row = next(row for row, cell in enumerate(cells) if cell != cells[0])
            raise table.error(
                row, f"{shown(heading)} changes here, but the times are all of one day; {advice}"
            )


def _numeric_seconds(table: Table, at: int, args: argparse.Namespace, unit: str) -> Floats:
    check_unit(table, at)
    numbers, scale = table.numbers(at).clip(-1e19, 1e19), durations.heading_unit(table.header[at])
    if scale is None and _is_unix(table, at):
        table.notes.append(f"{listed([table.header[at]])} was read as Unix time, on the UTC clock.")
        return numbers / max(ticks for ticks in (1, 1e3, 1e6, 1e9) if numbers.min() > 5e8 * ticks)
    if scale is None and args.time_unit is None and numbers.min() > 30_000 and numbers.max() < 60_000:
        advice = "if so, end the heading in (days), and if not, give --time-unit"
        raise table.error(0, f"these times may be a spreadsheet's day numbers; {advice}")
    if scale is None and _are_clock_digits(table.columns[at]):
        advice = "if so, write them like 14:05, and if not, end the heading in a unit, such as (min)"
        raise table.error(0, f"these may be times of day without their colon; {advice}")
    _note_unit(table, at, unit)
    # A day number has too few digits for anything finer than a second.
    return np.rint(numbers * scale) if scale == SECONDS["day"] else numbers * (scale or SECONDS[unit])


def _are_clock_digits(cells: Sequence[str]) -> bool:
    """Whether all are like 0905 or 1405, with a leading zero or in too many hours for chance."""
    if not all(map(_CLOCK_DIGITS.fullmatch, cells)):
        return False
    return (
        any(cell[0] == "0" for cell in cells)
        or len({cell[:-2] for cell in cells}) > 2
        and len(set(cells)) > 9
    )


def _as_times(table: Table, moments: Floats) -> Times:
    if (far := np.abs(moments) > _FURTHEST).any():
        raise table.error(int(far.argmax()), "this time is more than 30,000 years away")
    return np.rint(moments * SECOND).astype(np.int64)


def _is_numeric(table: Table, at: int) -> bool:
    first = dates.unpacked(table.columns[at])[0]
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
