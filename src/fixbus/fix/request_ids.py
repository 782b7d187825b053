"""The IDs that tie answers to their requests."""

import re

from fixbus.fix.tags import Tag

# The tag in which each workflow's request, and each answer to it, carries the request's ID.
ID_TAGS = {"DO": 2452, "BT": 1393, "DW": 2786, "e": Tag.SECURITY_STATUS_REQ_ID}


def id_pattern(*more_tags: int) -> re.Pattern[bytes]:
    """Finds those IDs in a message that has not been parsed. A data field can fool it, so it is for show only."""
    tags = b"|".join(b"%d" % tag for tag in (*ID_TAGS.values(), Tag.BUSINESS_REJECT_REF_ID, *more_tags))
    return re.compile(rb"\x01(?:%b)=([^\x01]+)" % tags)
