"""Ingress: owns the FIX connections and sequence numbers, and puts what arrives on Kafka."""

import asyncio

from fixbus.config import Settings
from fixbus.records import gateway
from fixbus.stream.changelog import changelog_topic
from fixbus.stream.worker import Work
from fixbus_ingress.gateway import serve
from fixbus_ingress.tls import check_certificates


def _work(settings: Settings) -> Work:
    check_certificates(settings)
    name = settings.ingress.gateway
    return Work(
        f"gateway.{name}",
        inputs=[gateway.outbound(name), gateway.commands(name)],
        other_topics=[gateway.journal(name), changelog_topic(f"gateway.{name}", single=True)],
        run=lambda tenure: asyncio.run(serve(tenure)),
    )


service = [_work]
