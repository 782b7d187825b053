"""Market structure: answers BT with BU, then BV, from the markets feed."""

from fixbus.records import topics
from fixbus.stream.service import Stage
from fixbus_market_structure.workflow import MarketStructureWorkflow

STAGE = Stage(
    "market-structure",
    MarketStructureWorkflow,
    inputs=[topics.MARKET_REQUESTS],
    feeds=[topics.SESSIONS, topics.MARKETS],
    borrowed=[topics.SESSIONS],
    outputs=[topics.MARKET_RESPONSES],
)

service = [STAGE]
