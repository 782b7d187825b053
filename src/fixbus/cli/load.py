import gc
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Annotated, Literal

import typer

from fixbus.cli.terminal import Config, interrupt_on_signals
from fixbus.errors import FixbusError, UsageError

EXAMPLES = """
fixbus load trades trades.csv
fixbus load quotes ibm.csv --symbol IBM --market XNYS --timezone America/New_York
fixbus load markets ISO10383_MIC.csv --dry-run
"""

Kind = Literal["trades", "quotes", "fills", "instruments", "markets", "statuses"]


def load(
    kind: Annotated[Kind, typer.Argument(metavar="KIND", help="What the file holds.")],
    file: Annotated[Path, typer.Argument(help="CSV, with a header.")],
    symbol: Annotated[str | None, typer.Option(help="For rows that have none.")] = None,
    market: Annotated[str | None, typer.Option(help="For rows that have none.")] = None,
    timezone: Annotated[str, typer.Option(help="Of times that have no offset.")] = "UTC",
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Print the records as JSON Lines. Needs no broker.")
    ] = False,
    config: Config = None,
) -> None:
    """Publish a CSV file to a feed.

    The whole file is checked first: with a bad row, nothing is published. Returns once all is committed.

    \b
    KIND         Columns, with the optional ones in brackets
    trades       time, symbol, price, size, [market, segment, side, trade_id]
    quotes       time, symbol, bid, bid_size, ask, ask_size, [market, segment]
    fills        time, account, exec_id, symbol, side, price, size,
                 [order_id, cl_ord_id, currency]
    instruments  symbol, [security_id, id_source, security_type, maturity,
                 put_or_call, strike, market, segment, lists, currency]
    markets      market, [segment, parent, description, currency, tick_size];
                 or the ISO 10383 list as published
    statuses     time, symbol, status, [reason, market, segment]
    """
    from fixbus.cli.publishing import counted, publish
    from fixbus.config import load_settings
    from fixbus.files.kinds import read_file
    from fixbus.files.spool import spooled
    from fixbus.files.table import BadFile, Given
    from fixbus.records.codec import codec

    interrupt_on_signals()
    gc.set_threshold(200_000)  # rows make a great many tuples, and no cycles to look for
    settings = load_settings(config)
    given = Given(symbol or None, market or None, find_zone(timezone))
    try:
        with spooled(read_file(kind, file, given)) as spool:
            if dry_run:
                for chunk in spool.chunks():
                    print("\n".join(codec(t.model).decode(value).model_dump_json() for t, _, value in chunk))
            else:
                publish(settings, spool)
                print(f"published {counted(spool.count)} of {kind} from {file}")
    except BadFile as error:
        raise FixbusError(f"{error}\nNothing was published.") from None


def find_zone(name: str) -> tzinfo:
    from difflib import get_close_matches
    from zoneinfo import ZoneInfo, available_timezones

    try:
        return UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        nearest = get_close_matches(name, available_timezones(), n=1)
        hint = f'Did you mean "{nearest[0]}"?' if nearest else "Name one like America/New_York."
        raise UsageError(f'--timezone: there is no zone "{name}". {hint}') from None
