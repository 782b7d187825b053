"""Security status: answers e with f, from the instruments and statuses feeds."""

from fixbus.records import topics
from fixbus.stream.service import Stage
from fixbus_security_status.workflow import SecurityStatusWorkflow

STAGE = Stage(
    "security-status",
    SecurityStatusWorkflow,
    inputs=[topics.STATUS_REQUESTS],
    feeds=[topics.SESSIONS, topics.INSTRUMENTS, topics.STATUSES],
    outputs=[topics.STATUS_RESPONSES],
)

service = [STAGE]
