import time
from pathlib import Path
from typing import Annotated

import typer

from fixbus.cli.terminal import Config, interrupt_on_signals

EXAMPLES = """
fixbus demo
fixbus demo --trades trades.csv
"""


def demo(
    trades: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Report this tape's statistics, by instrument and day."),
    ] = None,
    symbol: Annotated[str | None, typer.Option(help="For the tape's rows that have none.")] = None,
    timezone: Annotated[str, typer.Option(help="Of the tape's times that have no offset.")] = "UTC",
    config: Config = None,
) -> None:
    """See all four workflows answered, over FIX and through Kafka.

    Starts everything in a scratch folder on free ports, and leaves nothing behind. Of the settings it
    uses only local.maven_mirror.
    """
    from itertools import chain

    from fixbus.cli.demo import market
    from fixbus.cli.demo.stack import scratch_stack
    from fixbus.cli.demo.tour import Tour, tape_days
    from fixbus.cli.initiator import Initiator
    from fixbus.cli.load import find_zone
    from fixbus.cli.publishing import publish
    from fixbus.config import load_settings
    from fixbus.files.given import Given
    from fixbus.files.kinds import read_file
    from fixbus.files.report import BadFile
    from fixbus.files.spool import spooled

    interrupt_on_signals()
    mirror = load_settings(config).local.maven_mirror
    now = time.time_ns()
    tape = read_file("trades", trades, Given(symbol, None, find_zone(timezone))) if trades else market.trades(now)
    with spooled(chain(market.venue(now), tape)) as spool:
        days = tape_days(spool) if trades else None
        if trades and not days:
            raise BadFile(f"{trades} has a header and no trades. Name a file that has some.")
        with scratch_stack(mirror) as settings:
            publish(settings, spool)
            with (
                Initiator(settings.ingress, settings.session_of["CLIENT"]) as client,
                Initiator(settings.ingress, settings.session_of["FEED"]) as venue,
            ):
                Tour(settings, client, venue).play(days)
