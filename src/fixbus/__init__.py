"""A FIX service layer on Apache Kafka."""
