"""How a record names an instrument, and the instruments feed."""

from datetime import date

from pydantic import Field

from fixbus.records.base import Entry, FixRecord, Int, Number, Record, group, tag

NO_SYMBOL = "[N/A]"


class Instrument(Record):
    """The fields that tell one instrument from another. Records that name one inherit them."""

    symbol: str | None = tag(55)
    symbol_sfx: str | None = tag(65)
    security_id: str | None = tag(48)
    security_id_source: str | None = tag(22)
    security_type: str | None = tag(167)
    maturity_month_year: str | None = tag(200)
    maturity_date: date | None = tag(541)
    strike_price: Number | None = tag(202)
    put_or_call: Int | None = tag(201)
    opt_attribute: str | None = tag(206)
    security_exchange: str | None = tag(207)

    @property
    def instrument_key(self) -> str:
        """Its Kafka key: the symbol, else source:id. Empty if it has neither."""
        return instrument_key(self.symbol, self.security_id_source, self.security_id)


def instrument_key(symbol: str | None, source: str | None, security_id: str | None) -> str:
    if symbol and symbol != NO_SYMBOL:
        return symbol
    return f"{source or ''}:{security_id}" if security_id else ""


class Party(Entry):
    party_id: str = tag(448, ...)
    party_id_source: str | None = tag(447)
    party_role: Int | None = tag(452)


class AlternativeID(Entry):
    security_alt_id: str = tag(455, ...)
    security_alt_id_source: str | None = tag(456)


class Underlying(Entry):
    underlying_symbol: str = tag(311, NO_SYMBOL)
    underlying_security_id: str | None = tag(309)
    underlying_security_id_source: str | None = tag(305)


class Leg(Entry):
    leg_symbol: str = tag(600, NO_SYMBOL)
    leg_security_id: str | None = tag(602)
    leg_security_id_source: str | None = tag(603)


class RelatedInstrument(Entry):
    related_instrument_type: Int = tag(1648, ...)
    related_symbol: str | None = tag(1649)
    related_security_id: str | None = tag(1650)
    related_security_id_source: str | None = tag(1651)


class DescribedInstrument(Instrument):
    """An instrument with its other IDs and what it is made of."""

    security_alt_ids: list[AlternativeID] = group(454)
    underlyings: list[Underlying] = group(711)
    legs: list[Leg] = group(555)
    related_instruments: list[RelatedInstrument] = group(1647)


class TickRule(Entry):
    start_tick_price_range: Number = tag(1206, ...)
    end_tick_price_range: Number | None = tag(1207)
    tick_increment: Number | None = tag(1208)
    tick_rule_type: Int | None = tag(1209)


class Listing(Entry):
    """A market or segment where an instrument trades."""

    market_id: str = tag(1301, ...)
    market_segment_id: str | None = tag(1300)
    tick_rules: list[TickRule] = group(1205)


class SecurityDefinition(FixRecord, DescribedInstrument):
    """35=d: an instrument's whole definition, or its deletion."""

    msg_type = "d"

    security_update_action: str | None = tag(980)  # D deletes
    security_desc: str | None = tag(107)
    currency: str | None = tag(15)
    min_price_increment: Number | None = tag(969)
    market_segments: list[Listing] = group(1310)
    security_list_ids: list[str] = Field([], description="The security lists that it belongs to")
    keeps_other_lists: bool = Field(False, description="It also stays in the lists that it was in")
