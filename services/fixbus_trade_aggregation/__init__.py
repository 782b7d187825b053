"""Trade aggregation: answers DW with DX, from the fills feed."""

from fixbus.records import topics
from fixbus.stream.service import Stage
from fixbus_trade_aggregation.workflow import TradeAggregationWorkflow

STAGE = Stage(
    "trade-aggregation",
    TradeAggregationWorkflow,
    inputs=[topics.AGGREGATION_REQUESTS],
    feeds=[topics.INSTRUMENTS, topics.FILLS],
    borrowed=[topics.INSTRUMENTS],
    outputs=[topics.AGGREGATION_RESPONSES, topics.AGGREGATES],
)

service = [STAGE]
