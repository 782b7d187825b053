"""One-second windows of trades in Quix Streams, exactly once: windows.py BOOTSTRAP. It runs in .venv-quix."""

import sys

from quixstreams import Application  # type: ignore[import-not-found]
from quixstreams.dataframe import windows  # type: ignore[import-not-found]

app = Application(
    sys.argv[1],
    consumer_group="quix",
    auto_offset_reset="earliest",
    processing_guarantee="exactly-once",
    loglevel="WARNING",
)
trades = app.dataframe(app.topic("quix-trades", timestamp_extractor=lambda trade, *_: trade["time"]))
trades["value"] = trades["price"] * trades["size"]
seconds = trades.tumbling_window(duration_ms=1000).agg(
    count=windows.Count(),
    volume=windows.Sum("size"),
    value=windows.Sum("value"),
    high=windows.Max("price"),
    low=windows.Min("price"),
    first=windows.First("price"),
    last=windows.Last("price"),
)
seconds.final().to_topic(app.topic("quix-windows"))
print("ready", flush=True)
app.run()
