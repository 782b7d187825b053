"""Ingress: owns the FIX connections and sequence numbers, and puts what arrives on Kafka."""

import asyncio

from fixbus.config import Settings
from fixbus.records.gateway import commands, outbound
from fixbus.records.gateway import journal as journal_topic
from fixbus.stream.changelog import changelog_topic
from fixbus.stream.worker import Work
from fixbus_ingress.gateway import serve
from fixbus_ingress.tls import check_certificates


def _work(settings: Settings) -> Work:
    check_certificates(settings)
    name = settings.ingress.gateway
    return Work(
        f"gateway.{name}",
        inputs=[outbound(name), commands(name)],
        other_topics=[journal_topic(name), changelog_topic(f"gateway.{name}", single=True)],
        run=lambda tenure: asyncio.run(serve(tenure)),
    )


service = [_work]
