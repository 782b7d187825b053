"""Random requests, busts, corrections and restarts, against a plain model of who holds each fill."""

from decimal import Context, Decimal

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, precondition, rule

from fixbus.records import topics
from fixbus.records.trade_aggregation import AggregatedExecution, Fill, TradeAggregationRequest
from fixbus.stream.driver import Driver
from fixbus_trade_aggregation import STAGE

NEW, CANCEL, REPLACE = range(3)
NAMES = ["E1", "E2", "E3", "E4", "E5"]

clients = st.sampled_from(["A", "B"])
names = st.sampled_from(NAMES)
terms = st.tuples(st.integers(1, 999), st.decimals(-5, 50, places=3))


class Aggregation(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.driver = Driver(STAGE)
        self.reported = {}  # (client, ExecID): the fill as first sent
        self.fills = {}  # the same keys, if not busted: (quantity, price)
        self.live = {}  # TradeID: its fills' keys
        self.accepted = []  # (client, request ID, TradeID)
        self.serial = 0

    def next_id(self):
        self.serial += 1
        return f"N{self.serial}"

    def publish(self, topic, record):
        count = len(self.driver.publish(topic, record))
        return self.driver.records(topics.AGGREGATION_RESPONSES)[-count:] if count else []

    def holder(self, key):
        return next((trade_id for trade_id, keys in self.live.items() if key in keys), None)

    def check_totals(self, report, keys):
        quantity = sum(self.fills[key][0] for key in keys)
        value = sum(self.fills[key][0] * self.fills[key][1] for key in keys)
        assert report.aggregated_qty == quantity
        assert report.avg_px == (Context(prec=15).divide(value, Decimal(quantity)) if keys else None)

    def request(self, client, kind, listed, reference=None):
        execs = [AggregatedExecution(exec_id=name, last_qty=self.fills.get((client, name), (1,))[0]) for name in listed]
        request = TradeAggregationRequest(
            client=client,
            trade_aggregation_request_id=self.next_id(),
            trade_aggregation_request_ref_id=reference,
            trade_aggregation_trans_type=kind,
            symbol="IBM",
            side="1",
            execs=execs,
        )
        (response,) = self.publish(topics.AGGREGATION_REQUESTS, request)
        return response.body

    def combine(self, client, kind, listed, reference=None, trade_id=None, allowed=True):
        keys = {(client, name) for name in listed}
        free = all(key in self.fills and self.holder(key) in (None, trade_id) for key in keys)
        report = self.request(client, kind, listed, reference)
        assert (report.trade_aggregation_request_status == 0) == (allowed and free and len(keys) == len(listed))
        if report.trade_aggregation_request_status == 0:
            assert report.trade_id == trade_id or all(report.trade_id != old for *_, old in self.accepted)
            self.check_totals(report, keys)
            self.live[report.trade_id] = keys
            self.accepted.append((client, report.trade_aggregation_request_id, report.trade_id))

    def amend(self, key, new_terms, **fields):
        report = Fill(account=key[0], exec_id=self.next_id(), exec_ref_id=key[1], **fields)
        responses = self.publish(topics.FILLS, report)
        trade_id = self.holder(key)
        if new_terms is None:
            self.fills.pop(key, None)
            self.live.get(trade_id, set()).discard(key)
        elif key in self.fills:
            self.fills[key] = new_terms
        assert [(r.client, r.body.trade_id) for r in responses] == ([(key[0], trade_id)] if trade_id else [])
        if trade_id:
            self.check_totals(responses[0].body, self.live[trade_id])

    @initialize(all_terms=st.lists(terms, min_size=8, max_size=8))
    def some_fills(self, all_terms):
        for number, fill_terms in enumerate(all_terms):
            self.deliver("AB"[number % 2], NAMES[number // 2], fill_terms)

    @rule(client=clients, name=names, fill_terms=terms)
    def deliver(self, client, name, fill_terms):
        """A new fill, or an old one again."""
        if (client, name) not in self.reported:
            quantity, price = self.fills[client, name] = fill_terms
            self.reported[client, name] = Fill(
                account=client, exec_id=name, symbol="IBM", side="1", last_qty=quantity, last_px=price
            )
        assert self.publish(topics.FILLS, self.reported[client, name]) == []

    @rule(client=clients, listed=st.lists(names, min_size=1, max_size=3))
    def new(self, client, listed):
        self.combine(client, NEW, listed)

    @precondition(lambda self: self.accepted)
    @rule(data=st.data(), listed=st.lists(names, min_size=1, max_size=3))
    def replace(self, data, listed):
        client, reference, trade_id = data.draw(st.sampled_from(self.accepted))
        self.combine(client, REPLACE, listed, reference, trade_id, allowed=trade_id in self.live)

    @precondition(lambda self: self.accepted)
    @rule(data=st.data(), client=clients)
    def cancel(self, data, client):
        owner, reference, trade_id = data.draw(st.sampled_from(self.accepted))
        report = self.request(client, CANCEL, [], reference)
        assert (report.trade_aggregation_request_status == 0) == (client == owner and trade_id in self.live)
        if report.trade_aggregation_request_status == 0:
            self.check_totals(report, self.live.pop(trade_id))

    @rule(client=clients, name=names)
    def bust(self, client, name):
        self.amend((client, name), None, exec_type="H")

    @rule(client=clients, name=names, new_terms=terms)
    def correct(self, client, name, new_terms):
        self.amend((client, name), new_terms, exec_type="G", last_qty=new_terms[0], last_px=new_terms[1])

    @rule()
    def restart(self):
        assert self.driver.restart() == []

    @invariant()
    def the_topic_has_each_fill_where_the_model_has(self):
        latest = {record.report.trade_id: record for record in self.driver.records(topics.AGGREGATES)}
        assert {
            trade_id: sorted((fill.account, fill.exec_id) for fill in record.fills)
            for trade_id, record in latest.items()
            if record.event != "cancelled"
        } == {trade_id: sorted(keys) for trade_id, keys in self.live.items()}

    def teardown(self):
        """No fill is lost: each that no aggregate holds can still be used."""
        for client, name in list(self.fills):
            self.combine(client, NEW, [name])


TestAggregation = Aggregation.TestCase
TestAggregation.settings = settings(
    max_examples=40, stateful_step_count=30, deadline=None, derandomize=True, database=None
)
