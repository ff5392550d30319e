"""Times as lists write them, in nanoseconds: their unit, and whether they were rounded."""

import re
from datetime import datetime, timezone
from decimal import Decimal
from itertools import pairwise
from statistics import median_low

# A unit is the power of ten that makes it nanoseconds.
SECONDS, MILLISECONDS, MICROSECONDS, NANOSECONDS = 9, 6, 3, 0
_UNITS = {
    SECONDS: ("seconds", "s|secs?|seconds?"),
    MILLISECONDS: ("milliseconds", "ms|msecs?|millis|millisec(ond)?s?"),
    MICROSECONDS: ("microseconds", "[uµμ]s|usecs?|micros|microsec(ond)?s?"),
    NANOSECONDS: ("nanoseconds", "ns|nsecs?|nanos|nanosec(ond)?s?"),
}
# From 500 Hz to 0.5 Hz. As wide as units are apart, so that at most one unit fits.
_USUAL_INTERVALS_NS = (2 * 10**6, 2 * 10**9)
# The same for a gyro: from 5 kHz to 5 Hz.
_FAST_INTERVALS_NS = (2 * 10**5, 2 * 10**8)
# Unix time from 2001 to 2096.
_DATES_NS = (10**18, 4 * 10**18)
# What a bag or a message can hold.
_LATEST_NS = 2**63
# Rounding to more than this share of the interval shows in velocities.
_FINE_SHARE = Decimal("0.05")
# So many times do not all end in a zero by chance.
_ROUNDING_SAMPLE = 10

_NUMBER = re.compile(r"\+?([0-9]{1,30}([.,][0-9]{0,30})?|[.,][0-9]{1,30})([eE][-+]?[0-9]{1,3})?")
_DATE = re.compile(
    r"([0-9]{4}-[0-9]{2}-[0-9]{2}T[0-9]{2}:[0-9]{2}:[0-9]{2})(?:[.,]([0-9]{1,18}))?"
    r" ?(?:Z|UTC|([-+][0-9]{2}):?([0-9]{2}))?"
)


def time_in(cell: str) -> Decimal | None:
    """A number with a decimal point or comma, or a date in seconds; None for anything else."""
    if _NUMBER.fullmatch(cell):
        return Decimal(cell.replace(",", "."))
    if not (date := _DATE.fullmatch(cell)):
        return None
    try:
        moment = datetime.fromisoformat(f"{date[1]}{date[3] or '+00'}:{date[4] or '00'}")
    except ValueError:
        return None
    seconds = int((moment - datetime.fromtimestamp(0, timezone.utc)).total_seconds())
    return Decimal(f"{seconds}.{date[2] or 0}") if seconds >= 0 else None


def is_date(cell: str) -> bool:
    return bool(_DATE.fullmatch(cell))


def unit_named(heading: str) -> int | None:
    """The unit in a heading such as "timestamp [ns]", "time_ms" or "stampSec"."""
    words = re.findall(r"[^\W\d_]+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower())
    for word in reversed(words):
        for unit, (_, names) in _UNITS.items():
            if re.fullmatch(names, word):
                return unit
    return None


def in_nanoseconds(
    times: list[Decimal], stated: int | None, usual: int
) -> tuple[list[int], list[str]]:
    """`times` as stamps, and doubts about them to warn of.

    Args:
        stated: their unit, if the list gives it.
        usual: the unit of lists of this kind, for when the times do not show theirs.

    Raises:
        ValueError: they are of no use as stamps.
    """
    steps = [later - earlier for earlier, later in pairwise(sorted(times))]
    step = median_low(steps) if steps else None
    if step == 0:
        raise ValueError("its stamps repeat, as when a spreadsheet has rounded them")
    unit, doubts = _unit(max(times), step, stated, usual)
    stamps = [int(time.scaleb(unit).to_integral_value()) for time in times]
    if max(stamps) >= _LATEST_NS or (step and step.scaleb(unit) < 1):
        raise ValueError(f"its stamps cannot be {_UNITS[unit][0]}")
    # Rounding shows as steps that differ in the last digit. A simulator's round stamps do not.
    rounding = _rounding(times)
    if step and rounding > _FINE_SHARE * step and any(0 < abs(s - step) <= rounding for s in steps):
        doubts.append(
            f"its stamps are rounded to {_seconds(rounding, unit)} s and lie "
            f"{_seconds(step, unit)} s apart, so velocities may be off by {rounding / step:.0%}"
        )
    return stamps, doubts


def seconds_of(times: list[Decimal], stated: int | None, is_fast: bool) -> list[float]:
    """A sensor's `times`, which may repeat. A gyro `is_fast`. Raises ValueError if absurd."""
    distinct = sorted(set(times))
    step = (distinct[-1] - distinct[0]) / max(len(times) - 1, 1)
    by_date, by_step = (
        _unit_that_puts(distinct[-1], _DATES_NS),
        _unit_that_puts(step, _FAST_INTERVALS_NS if is_fast else _USUAL_INTERVALS_NS),
    )
    # Nanoseconds since a computer started pass through the dates of every other unit.
    shown = by_step if by_step == NANOSECONDS else by_date
    unit = next(unit for unit in (stated, shown, by_step, SECONDS) if unit is not None)
    if distinct[-1].scaleb(unit) >= _LATEST_NS:
        raise ValueError(f"its stamps cannot be {_UNITS[unit][0]}")
    if len(distinct) == 1 < len(times):
        raise ValueError("its stamps are all the same, as when a spreadsheet has rounded them")
    return [float(time.scaleb(unit - SECONDS)) for time in times]


def _unit(
    time: Decimal, step: Decimal | None, stated: int | None, usual: int
) -> tuple[int, list[str]]:
    by_step = _unit_that_puts(step or Decimal(0), _USUAL_INTERVALS_NS)
    by_date = _unit_that_puts(time, _DATES_NS)
    # Nanoseconds since a computer started pass through the dates of every other unit.
    shown = by_step if by_step == NANOSECONDS else by_date
    if shown is None and by_step == SECONDS:
        shown = SECONDS
    unit = next(unit for unit in (stated, shown, usual) if unit is not None)
    if step is None or unit in (by_step, by_date) or (stated is not None and by_date is None):
        return unit, []
    return unit, [
        f"its stamps are read as {_UNITS[unit][0]}, which puts frames {_seconds(step, unit)} s "
        "apart; if that is wrong, give the unit in a header such as 'time [ms]'"
    ]


def _unit_that_puts(value: Decimal, within_ns: tuple[int, int]) -> int | None:
    low, high = within_ns
    return next((unit for unit in _UNITS if low <= value.scaleb(unit) < high), None)


def _rounding(times: list[Decimal]) -> Decimal:
    """The place of the last digit. Scientific notation rounds the largest times most."""
    largest = sorted(times)[-_ROUNDING_SAMPLE:]
    return Decimal(1).scaleb(min(int(time.normalize().as_tuple().exponent) for time in largest))


def _seconds(value: Decimal, unit: int) -> str:
    return f"{float(value.scaleb(unit - SECONDS)):.3g}"
