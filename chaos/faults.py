"""Each fault does its harm, and undoes it before it returns. False means that it found no victim."""

import asyncio
import signal
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from random import Random

from chaos.brokers import Ambush, Brokers
from chaos.fleet import SERVICES, Fleet, Replica
from chaos.network import HOSTS, Namespaces, Network
from chaos.proxy import Proxy

Fault = Callable[[], Awaitable[bool]]

_PAST_THE_SESSION_TIMEOUT = 9
_CATCHING_UP_SECONDS = 15  # for a broker that has come back, before another is taken


class Faults:
    def __init__(self, random: Random, network: Network, brokers: Brokers, fleet: Fleet, doors: list[Proxy]) -> None:
        self._random, self._network, self._brokers, self._fleet, self._doors = random, network, brokers, fleet, doors
        self._cluster = asyncio.Lock()
        self.kinds: dict[str, Fault] = {
            **{f"SIGKILL of {name}": partial(self._kill, name) for name in SERVICES},
            **{f"SIGKILL of {name} in a commit": partial(self._kill_in_commit, name) for name in SERVICES},
            "SIGSTOP of ingress": partial(self._freeze, "ingress"),
            "SIGSTOP of a service": partial(self._freeze, *SERVICES[1:]),
            "a gateway leaves and joins": partial(self._leave, "ingress"),
            "a replica leaves and joins": partial(self._leave, *SERVICES[1:]),
            "cut from a client": partial(self._cut, doors),
            "stalled to a client": partial(self._stall, doors),
            "cut from Kafka": partial(self._cut, list(brokers.proxies.values())),
            "stalled to Kafka": partial(self._stall, list(brokers.proxies.values())),
            "a broker restarts": partial(self._stop_broker, signal.SIGTERM, 0),
            "a broker is lost": partial(self._stop_broker, signal.SIGKILL, 15),
        }
        if isinstance(network, Namespaces):
            self.kinds["a host is partitioned"] = partial(self._partition, network)

    @asynccontextmanager
    async def _victims(self, *services: str) -> AsyncIterator[list[Replica]]:
        """The replicas of one service that no other fault has hold of."""
        service = self._random.choice(services)
        free = [replica for replica in self._fleet.replicas if replica.service == service and not replica.busy]
        self._random.shuffle(free)
        for replica in free:
            replica.busy = True
        yield free
        for replica in free:
            replica.busy = False

    async def _kill(self, service: str) -> bool:
        async with self._victims(service) as victims:
            for replica in victims[: self._random.randint(1, 2)]:
                replica.end()
                await asyncio.sleep(self._random.uniform(0, 2))
                replica.start()
            return bool(victims)

    async def _kill_in_commit(self, service: str) -> bool:
        async with self._victims(service) as victims:
            struck: asyncio.Future[Replica] = asyncio.get_running_loop().create_future()

            def disarm() -> None:
                for replica in victims:
                    self._brokers.ambushes.pop(replica.name.encode(), None)

            def strike(replica: Replica) -> None:
                disarm()
                replica.end()
                struck.set_result(replica)

            at_the_end = self._brokers.has_transactions and self._random.random() < 0.5
            for replica in victims:
                self._brokers.ambushes[replica.name.encode()] = Ambush(partial(strike, replica), at_the_end)
            await asyncio.wait([struck], timeout=20 if victims else 0)
            disarm()
            if struck.done():
                struck.result().start()
            return struck.done()

    async def _freeze(self, *services: str) -> bool:
        async with self._victims(*services) as victims:
            for replica in victims:  # in turn, so that the owner is surely among them
                replica.signal(signal.SIGSTOP)
                await asyncio.sleep(_PAST_THE_SESSION_TIMEOUT + self._random.uniform(0, 3))
                replica.signal(signal.SIGCONT)
                await asyncio.sleep(2)
            return bool(victims)

    async def _leave(self, *services: str) -> bool:
        async with self._victims(*services) as victims:
            for replica in victims[:1]:
                replica.signal(signal.SIGTERM)
                await asyncio.sleep(self._random.uniform(3, 6))
                replica.end()
                replica.start()
            return bool(victims)

    async def _cut(self, proxies: list[Proxy]) -> bool:
        self._random.choice(proxies).cut()
        return True

    async def _stall(self, proxies: list[Proxy]) -> bool:
        await self._random.choice(proxies).stall(self._random.uniform(2, 14))
        return True

    async def _stop_broker(self, how: int, seconds_away: float) -> bool:
        if self._cluster.locked():
            return False
        async with self._cluster:
            host = self._random.choice(HOSTS)
            self._brokers.children[host].process.send_signal(how)
            await asyncio.to_thread(self._brokers.children[host].finish, 30)
            await asyncio.sleep(seconds_away)
            self._brokers.launch(host)
            await asyncio.sleep(_CATCHING_UP_SECONDS)
            return True

    async def _partition(self, network: Namespaces) -> bool:
        if self._cluster.locked():
            return False
        async with self._cluster:
            host = self._random.choice(HOSTS)
            network.plug(host, False)
            await asyncio.sleep(15)
            network.plug(host, True)
            await asyncio.sleep(_CATCHING_UP_SECONDS)
            return True
