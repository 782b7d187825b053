# docker compose -f deploy/docker-compose.yml up --build --wait
#
# Every port is published on loopback only. Read docs/deploy.md before you open one wider.
name: fixbus

x-environment: &environment
  FIXBUS_KAFKA__BOOTSTRAP: kafka:19092
  FIXBUS_KAFKA__SCHEMA_REGISTRY: http://registry:8080/apis/ccompat/v6
  FIXBUS_MONITOR__LISTEN: 0.0.0.0:9464

x-service: &service
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  environment: *environment
  volumes:
    - ./config:/etc/fixbus:ro  # the folder, since an editor replaces the file
  depends_on:
    kafka: { condition: service_healthy }
    registry: { condition: service_healthy }
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:9464/readyz', timeout=3)"]
    interval: 5s
    timeout: 5s
    retries: 3
    start_period: 120s
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 20s

services:
  kafka:
    image: apache/kafka:4.2.2
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      CLUSTER_ID: Zml4YnVzLWNvbXBvc2UtMQ
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_LISTENERS: INSIDE://:19092,HOST://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: INSIDE://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INSIDE:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "4"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_TRANSACTION_STATE_LOG_NUM_PARTITIONS: "4"
      KAFKA_TRANSACTION_ABORT_TIMED_OUT_TRANSACTION_CLEANUP_INTERVAL_MS: "1000"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    healthcheck:
      test: [CMD-SHELL, "/opt/kafka/bin/kafka-topics.sh --bootstrap-server kafka:19092 --list > /dev/null"]
      interval: 15s
      timeout: 15s
      retries: 5
      start_period: 60s
    restart: unless-stopped
    stop_grace_period: 60s

  registry:
    image: apicurio/apicurio-registry-kafkasql:2.6.13.Final  # it keeps its schemas in Kafka
    ports: ["127.0.0.1:8081:8080"]
    environment:
      KAFKA_BOOTSTRAP_SERVERS: kafka:19092
    depends_on:
      kafka: { condition: service_healthy }
    healthcheck:
      test: [CMD, curl, --silent, --fail, "http://localhost:8080/health/ready"]
      interval: 5s
      timeout: 5s
      retries: 5
      start_period: 120s
    restart: unless-stopped

  ingress:
    <<: *service
    command: [run, ingress, -c, /etc/fixbus/fixbus.toml]
    ports: ["127.0.0.1:9878:9878"]
    environment:
      <<: *environment
      FIXBUS_INGRESS__LISTEN: 0.0.0.0:9878
      FIXBUS_INGRESS__ALLOW_UNPROTECTED: "true"  # remove this if you publish the port beyond loopback

  egress:
    <<: *service
    command: [run, egress, -c, /etc/fixbus/fixbus.toml]

  statistics:
    <<: *service
    command: [run, statistics, -c, /etc/fixbus/fixbus.toml]

  market-structure:
    <<: *service
    command: [run, market-structure, -c, /etc/fixbus/fixbus.toml]

  trade-aggregation:
    <<: *service
    command: [run, trade-aggregation, -c, /etc/fixbus/fixbus.toml]

  security-status:
    <<: *service
    command: [run, security-status, -c, /etc/fixbus/fixbus.toml]

  console:
    <<: *service
    command: [run, console, -c, /etc/fixbus/fixbus.toml]
    ports: ["127.0.0.1:8080:8080"]
    environment:
      <<: *environment
      FIXBUS_CONSOLE__LISTEN: 0.0.0.0:8080
      FIXBUS_CONSOLE__TOKEN: ${CONSOLE_TOKEN:-fixbus}  # set your own if you publish the port beyond loopback
      FIXBUS_CONSOLE__HOSTS: '["console"]'

  demo:
    <<: *service
    profiles: [demo]
    command: [demo, --play, -c, /etc/fixbus/fixbus.toml]
    depends_on:
      statistics: { condition: service_healthy }
    healthcheck:
      disable: true

volumes:
  kafka:
