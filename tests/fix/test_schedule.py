from datetime import datetime

import pytest

from fixbus.settings.sessions import ScheduleSettings

NEW_YORK = {"timezone": "America/New_York"}
WEEKDAYS = {"start": "08:00", "end": "17:00", "days": ["mon", "tue", "wed", "thu", "fri"], **NEW_YORK}
OVERNIGHT = {"start": "22:00", "end": "06:00"}
DAILY_RESET = {"start": "17:00", "end": "17:00", **NEW_YORK}
WEEKLY = {"start": "17:00", "end": "16:00", "start_day": "sun", "end_day": "fri", **NEW_YORK}
WEEKLY_RESET = {"start": "00:00", "end": "00:00", "start_day": "sat", "end_day": "sat"}


def nanos(text):
    return text and int(datetime.fromisoformat(text + "Z").timestamp()) * 10**9


# New York's clocks went forward on Sunday 10 March 2024.
@pytest.mark.parametrize(
    ("schedule", "now", "began"),
    [
        (WEEKDAYS, "2024-03-08T12:59", None),
        (WEEKDAYS, "2024-03-08T13:00", "2024-03-08T13:00"),
        (WEEKDAYS, "2024-03-08T22:00", None),
        (WEEKDAYS, "2024-03-09T15:00", None),
        (WEEKDAYS, "2024-03-11T12:00", "2024-03-11T12:00"),
        (OVERNIGHT, "2024-03-09T05:59", "2024-03-08T22:00"),
        (OVERNIGHT, "2024-03-09T06:00", None),
        (DAILY_RESET, "2024-03-10T20:59", "2024-03-09T22:00"),
        (DAILY_RESET, "2024-03-10T21:00", "2024-03-10T21:00"),
        (WEEKLY, "2024-03-08T20:59", "2024-03-03T22:00"),
        (WEEKLY, "2024-03-09T12:00", None),
        (WEEKLY, "2024-03-13T03:00", "2024-03-10T21:00"),
        (WEEKLY_RESET, "2024-03-08T23:59", "2024-03-02T00:00"),
        (WEEKLY_RESET, "2024-03-09T00:00", "2024-03-09T00:00"),
    ],
)
def test_the_period_that_holds_a_moment(schedule, now, began):
    assert ScheduleSettings(**schedule).build().period(nanos(now)) == nanos(began)
