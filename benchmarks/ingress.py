"""One session's fills from the socket to committed on Kafka, beside QuickFIX/J with kafka-clients."""

import os
import time
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition
from rig import FILL, PEERS, broker, compare, create_topics, peak_megabytes, require

from fixbus.local.jars import Jar, cache_folder, fetch, locked_jars
from quickfix_peer import JARS
from stack import Stack, free_port
from wire import Peer

FILLS = 300_000
WARM_UPS, REPEATS = 2, 5
SESSION = '[[sessions]]\ncomp_id = "FEED"\nversion = "FIX.4.4"\nroles = ["feed"]\nstrict = true\n'


class Contender:
    def __init__(self, port: int, bootstrap: str, topic: str) -> None:
        self.peer = Peer(port, "FEED", "FIX.4.4")
        self.peer.log_on(heartbeat=600)
        self.topic = topic
        self.sent = 0
        self.consumer = Consumer({"bootstrap.servers": bootstrap, "group.id": "bench", "enable.partition.eof": True})

    def rate(self) -> float:
        text = b"".join(self.peer.frame(FILL.format(self.sent + number)) for number in range(FILLS))
        self.sent += FILLS
        target = self._end() + FILLS
        began = time.monotonic()
        self.peer.socket.sendall(text)
        self.peer.sync()  # from fixbus, this answer follows the commit
        while self._end() < target:
            time.sleep(0.002)
        return FILLS / (time.monotonic() - began)

    def check(self) -> None:
        """Every fill is there once, in order."""
        self.consumer.assign([TopicPartition(self.topic, 0, OFFSET_BEGINNING)])
        found = 0
        while (message := self.consumer.poll(60)) is not None and not message.error():
            require(b"E-%d" % found in (message.value() or b""), f"{self.topic}: fill {found} is not in its place")
            found += 1
        require(found == self.sent, f"{self.topic} has {found} of {self.sent} fills")
        self.consumer.close()

    def _end(self) -> int:
        return self.consumer.get_watermark_offsets(TopicPartition(self.topic, 0), 10)[1]


def start_bridge(stack: Stack, bootstrap: str) -> int:
    port: int = free_port()
    settings = Path(stack.folder, "bridge.cfg")
    settings.write_text(
        "[DEFAULT]\nConnectionType=acceptor\nNonStopSession=Y\nFileStorePath=store\nUseDataDictionary=Y\n"
        f"SocketAcceptAddress=127.0.0.1\nSocketAcceptPort={port}\n"
        "[SESSION]\nBeginString=FIX.4.4\nSenderCompID=FIXBUS\nTargetCompID=FEED\n"
    )
    kafka = [jar for jar in locked_jars() if jar.artifact in {"kafka-clients", "lz4-java"}]
    jars = fetch([*kafka, *(Jar._make([*name.split(":"), sha]) for name, sha in JARS.items())], cache_folder(), None)
    create_topics(bootstrap, "bridge")
    class_path = os.pathsep.join(map(str, jars))
    stack.spawn("java", "-cp", class_path, PEERS / "Bridge.java", settings, bootstrap, "bridge").wait_ready()
    return port


def main() -> None:
    with broker(SESSION, kafka="partitions = 1") as (stack, bootstrap):
        (ingress,) = stack.run("ingress")
        ours = Contender(stack.port, bootstrap, f"{stack.prefix}.feed.fills")
        theirs = Contender(start_bridge(stack, bootstrap), bootstrap, "bridge")
        own, peer = zip(*[(ours.rate(), theirs.rate()) for _ in range(WARM_UPS + REPEATS)][WARM_UPS:], strict=True)
        memory = [peak_megabytes(process.popen.pid) for process in (ingress, stack.processes[-1])]
        ours.check()
        theirs.check()
    compare("fills from the socket to Kafka, rate", own, peer, "a second", ",.0f")
    print(f"peak memory: {memory[0]:.0f} against {memory[1]:.0f} MB")


if __name__ == "__main__":
    main()
