"""What travels on the topics: models, their Avro encoding, and their mapping to and from FIX."""
