"""Records that belong to no one workflow."""

from pydantic import Field

from fixbus.records.base import FixField, Int, Record, Timestamp, Value


class AnyMessage(Record):
    """A FIX application message as ordered fields, without those that a session writes."""

    client: str
    logon: Int | None = Field(None, description="Going out: the logon that it answers, or null for any")
    msg_type: str
    fields: list[FixField] = []


class SessionEvent(Record):
    """A FIX client logged on or out, or its sequence numbers were reset."""

    client: str
    logon: Int = Field(description="Names the logon; it only rises for each client")
    event: str = Field(description="logon, logout or reset")
    time: Timestamp
    reason: str | None = None
    oldest_live_logon: Int = Field(description="Subscriptions made in an earlier logon have ended")


class DeadLetter(Record):
    """Something that could not be used, where it came from, and why."""

    service: str
    time: Timestamp
    reason: str
    topic: str | None = None
    partition: Int | None = None
    offset: Int | None = None
    key: Value | None = None
    value: Value | None = None
