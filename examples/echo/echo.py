"""A service of your own: it sends every forwarded FIX message back to where it came from.

    python examples/echo/echo.py -c fixbus.toml

Give a session `forward = ["D", "d", "C"]`, and run ingress and egress beside this.
"""

import argparse
from pathlib import Path
from typing import Any, NamedTuple

from fixbus.config import load_settings
from fixbus.errors import FixbusError
from fixbus.records import topics
from fixbus.records.system import AnyMessage
from fixbus.stream.runner import serve
from fixbus.stream.service import Context, Logic, Stage

CL_ORD_ID, POSS_RESEND = 11, 97


class Seen(NamedTuple):
    logon: int | None


class Echo(Logic):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self.orders = context.table("orders", Seen)

    def handle(self, topic: topics.Topic[Any], record: AnyMessage) -> None:
        if record.msg_type == "D":
            fields = {field.tag: str(field.value) for field in record.fields}
            order = (record.client, fields.get(CL_ORD_ID, ""))
            if fields.get(POSS_RESEND) == "Y" and self.orders.get(order) == Seen(record.logon):
                return
            self.orders.put(order, Seen(record.logon))
        self.context.emit(topics.MESSAGES_OUT, record)


service = [Stage("echo", Echo, inputs=[topics.MESSAGES_IN], outputs=[topics.MESSAGES_OUT])]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Echo forwarded FIX messages.")
    parser.add_argument("-c", "--config", type=Path)
    try:
        serve("echo", service, load_settings(parser.parse_args().config))
    except FixbusError as error:
        parser.exit(error.exit_status, f"{error}\n")
