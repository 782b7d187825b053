"""One bare committed hop: python hop.py BOOTSTRAP FROM TO POSITIONS"""

import sys

from confluent_kafka import OFFSET_BEGINNING, Consumer, Producer, TopicPartition

bootstrap, source, target, positions = sys.argv[1:]
common = {"bootstrap.servers": bootstrap, "retry.backoff.ms": 1, "socket.nagle.disable": True}
producer = Producer({**common, "transactional.id": target, "linger.ms": 1})
producer.init_transactions()
consumer = Consumer({**common, "group.id": target, "enable.auto.commit": False})
consumer.assign([TopicPartition(source, 0, OFFSET_BEGINNING)])
print("ready", flush=True)
while True:
    if (first := consumer.poll(0.25)) is not None:
        batch = [first, *consumer.consume(10_000, 0)]
        producer.begin_transaction()
        for message in batch:
            producer.produce(target, message.value())
        producer.produce(positions, str(batch[-1].offset()))
        producer.commit_transaction()
