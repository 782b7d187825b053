"""The FIX wire format, dictionaries and session protocol. No I/O, no clock, no Kafka."""
