"""One-second windows of trades in Quix Streams, exactly once: windows.py BOOTSTRAP. It runs in .venv-quix."""

import sys
from typing import Any

from quixstreams import Application  # type: ignore[import-not-found]
from quixstreams.dataframe.windows import Reduce  # type: ignore[import-not-found]

Fields = dict[str, Any]


def begin(trade: Fields) -> Fields:
    price, size = trade["price"], trade["size"]
    return {"count": 1, "volume": size, "value": price * size} | dict.fromkeys(("high", "low", "first", "last"), price)


def fold(bar: Fields, trade: Fields) -> Fields:
    price, size = trade["price"], trade["size"]
    bar["count"] += 1
    bar["volume"] += size
    bar["value"] += price * size
    bar["high"], bar["low"], bar["last"] = max(bar["high"], price), min(bar["low"], price), price
    return bar


app = Application(
    sys.argv[1],
    consumer_group="quix",
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    loglevel="WARNING",
)
trades = app.dataframe(app.topic("quix-trades", timestamp_extractor=lambda trade, *_: trade["time"]))
seconds = trades.tumbling_window(duration_ms=1000).agg(bar=Reduce(reducer=fold, initializer=begin))
seconds.final(closing_strategy="partition").to_topic(app.topic("quix-windows"))  # the faster of its two strategies
print("ready", flush=True)
app.run()
