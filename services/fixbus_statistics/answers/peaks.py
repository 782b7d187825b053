"""The highest value that a measure takes as a window slides through a range."""

from bisect import bisect_left
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate

from fixbus_statistics.answers.codes import Refusal, Result, Type
from fixbus_statistics.answers.measures import Measure
from fixbus_statistics.answers.price_measures import Sums
from fixbus_statistics.answers.view import View
from fixbus_statistics.events import QUOTES
from fixbus_statistics.tables import Span

MOST_POSITIONS = 5_000  # times the number of series, for measures that are worked out anew at each


def peak(view: View, measure: Measure, period: int) -> Decimal | None:
    if view.statistic.md_statistic_type == Type.HIGH or not view.sample.windows:
        return measure(view)
    if isinstance(measure, Sums):
        return _peak_of_sums(view, measure, view.rows(), period)
    if view.statistic.md_statistic_type == Type.COUNT and view.sample.stream == QUOTES and len(view.sides) > 1:
        return _peak_of_sums(view, Sums("events"), [(time, 0, 0, 0) for time in view.sample.times()], period)
    positions = list(_positions(view, sorted(view.sample.times()), period))
    if (work := len(positions) * len(view.sample.members)) > MOST_POSITIONS:
        text = f"this peak needs {work} windows, and the limit is {MOST_POSITIONS}: narrow the range"
        raise Refusal(Result.INTERVAL, text)
    values = (measure(view.over([window])) for window in positions)
    return max((value for value in values if value is not None), default=None)


def _positions(view: View, times: list[int], period: int) -> Iterator[Span]:
    """Each end of the range, and wherever an event has just come into the window or just left it."""
    horizon = max([view.sample.now, *times[-1:]]) + 1  # a window that has not ended has no value yet
    for start, end in ((start, min(end, horizon)) for start, end in view.sample.windows):
        last = max(start, end - period)
        inside = times[bisect_left(times, start) : bisect_left(times, end)]
        starts = {start, last, *(time + 1 for time in inside), *(time + 1 - period for time in inside)}
        yield from (Span(at, min(at + period, end)) for at in starts if start <= at <= last and at < end)


def _peak_of_sums(view: View, measure: Sums, rows: list[tuple[int, int, int, int]], period: int) -> Decimal | None:
    times = [row[0] for row in rows]
    dividends, divisors = _running(measure.dividend, rows), _running(measure.divisor or "events", rows)
    best: tuple[int, int] | None = None
    for start, end in _positions(view, times, period):
        first, last = bisect_left(times, start), bisect_left(times, end)
        dividend = dividends[last] - dividends[first]
        divisor = divisors[last] - divisors[first] if measure.divisor else 1
        if divisor and (best is None or dividend * best[1] > best[0] * divisor):
            best = dividend, divisor
    return measure.of(*best or (0, 0))


def _running(name: str, rows: list[tuple[int, int, int, int]]) -> list[int]:
    terms = {
        "events": (1 for _ in rows),
        "total": (price for _, _, price, _ in rows),
        "volume": (size for _, _, _, size in rows),
        "value": (price * size for _, _, price, size in rows),
    }
    return list(accumulate(terms[name], initial=0))
