# fleetbill on one host, each service in its own container. See docs/operating.md.
#   deploy/make-secrets.sh
#   docker compose up --build --detach --wait --scale sims=3
name: fleetbill

x-settings: &settings
  FLEETBILL_KAFKA: kafka:9092
  FLEETBILL_CLOSE_GRACE: ${FLEETBILL_CLOSE_GRACE:-1h}
  FLEETBILL_TOPIC_PARTITIONS: ${FLEETBILL_TOPIC_PARTITIONS:-6}
  FLEETBILL_SERVICE_TOKEN_FILE: /run/secrets/service_token

x-service-urls: &service-urls
  FLEETBILL_DEVICES_URL: http://devices:8080
  FLEETBILL_PLANS_URL: http://plans:8080
  FLEETBILL_SIMS_URL: http://sims:8080
  FLEETBILL_USERS_URL: http://users:8080
  FLEETBILL_CONSUMPTION_URL: http://consumption:8080
  FLEETBILL_RATING_URL: http://rating:8080
  FLEETBILL_INVOICING_URL: http://invoicing:8080
  FLEETBILL_RECEIVABLES_URL: http://receivables:8080
  FLEETBILL_DELIVERY_URL: http://delivery:8080

# Where delivery sends. With none of these set, it idles. See docs/delivery.md.
x-delivery: &delivery
  FLEETBILL_WEBHOOK_URL: ${FLEETBILL_WEBHOOK_URL:-}
  FLEETBILL_WEBHOOK_SECRET: ${FLEETBILL_WEBHOOK_SECRET:-}
  FLEETBILL_SMTP_URL: ${FLEETBILL_SMTP_URL:-}
  FLEETBILL_MAIL_FROM: ${FLEETBILL_MAIL_FROM:-}

x-container: &container
  # With no `image`, each service tags the same cached layers under its own name, so parallel builds cannot clash.
  build:
    context: .
    dockerfile: deploy/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    kafka: {condition: service_healthy}
    postgres: {condition: service_healthy}

x-service: &service
  <<: *container
  restart: unless-stopped
  stop_grace_period: 20s
  healthcheck:
    test:
      - CMD
      - python
      - -c
      - >-
        from urllib.request import ProxyHandler, build_opener;
        [build_opener(ProxyHandler({})).open("http://127.0.0.1:8080/" + path) for path in ("readyz", "healthz")]
    interval: 10s
    timeout: 10s
    retries: 3
    start_period: 2m

services:
  kafka:
    image: apache/kafka:4.4.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: SERVICES
      KAFKA_LISTENERS: SERVICES://:9092,CONTROLLER://localhost:9093,HOST://:29092
      KAFKA_ADVERTISED_LISTENERS: SERVICES://kafka:9092,HOST://127.0.0.1:29092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: SERVICES:PLAINTEXT,CONTROLLER:PLAINTEXT,HOST:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_RETENTION_MS: "-1"
      # One node has no replica to fall back on, so it flushes what it acknowledges.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: "1"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_OFFSETS_TOPIC_NUM_PARTITIONS: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:29092:29092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/9092"]
      interval: 5s
      timeout: 5s
      retries: 5
      start_period: 5m

  postgres:
    image: postgres:18
    restart: unless-stopped
    # A replica opens up to 10 connections.
    command: [postgres, -c, max_connections=300, -c, shared_buffers=512MB, -c, max_wal_size=4GB]
    shm_size: 256mb
    environment:
      POSTGRES_USER: postgres
      POSTGRES_DB: fleetbill
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres_password
      POSTGRES_INITDB_ARGS: --encoding=UTF8 --locale=C
    secrets:
      - postgres_password
      - devices_postgres
      - plans_postgres
      - sims_postgres
      - users_postgres
      - rating_postgres
      - invoicing_postgres
      - portal_postgres
    volumes:
      - postgres:/var/lib/postgresql
      - ./deploy/postgres/roles.sh:/docker-entrypoint-initdb.d/roles.sh:ro
      - ./deploy/postgres:/fleetbill:ro
    healthcheck:
      # Over TCP, which the image opens only once the roles exist.
      test: [CMD, pg_isready, --host=127.0.0.1, --port=5432, --username=postgres, --dbname=fleetbill]
      interval: 5s
      timeout: 5s
      retries: 5
      start_period: 5m

  # Adds the roles that an existing volume lacks, and exits. The image makes roles only for a new volume.
  roles:
    image: postgres:18
    entrypoint: [sh, /fleetbill/roles.sh]
    environment:
      PGHOST: postgres
      POSTGRES_USER: postgres
      POSTGRES_DB: fleetbill
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres_password
    secrets: [postgres_password, consumption_postgres, receivables_postgres, delivery_postgres]
    volumes: ["./deploy/postgres:/fleetbill:ro"]
    depends_on:
      postgres: {condition: service_healthy}

  devices:
    <<: *service
    command: [run, devices, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/devices_postgres
    secrets: [service_token, devices_postgres]

  plans:
    <<: *service
    command: [run, plans, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/plans_postgres
    secrets: [service_token, plans_postgres]

  sims:
    <<: *service
    command: [run, sims, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/sims_postgres
    secrets: [service_token, sims_postgres]

  users:
    <<: *service
    command: [run, users, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/users_postgres
    secrets: [service_token, users_postgres]

  consumption:
    <<: *service
    command: [run, consumption, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/consumption_postgres
    secrets: [service_token, consumption_postgres]
    depends_on:
      kafka: {condition: service_healthy}
      roles: {condition: service_completed_successfully}

  rating:
    <<: *service
    command: [run, rating, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/rating_postgres
    secrets: [service_token, rating_postgres]

  invoicing:
    <<: *service
    command: [run, invoicing, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/invoicing_postgres
    secrets: [service_token, invoicing_postgres]

  receivables:
    <<: *service
    command: [run, receivables, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: *settings
      FLEETBILL_POSTGRES_FILE: /run/secrets/receivables_postgres
    secrets: [service_token, receivables_postgres]
    depends_on:
      kafka: {condition: service_healthy}
      roles: {condition: service_completed_successfully}

  delivery:
    <<: *service
    command: [run, delivery, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: [*settings, *delivery]
      FLEETBILL_POSTGRES_FILE: /run/secrets/delivery_postgres
    secrets: [service_token, delivery_postgres]
    depends_on:
      kafka: {condition: service_healthy}
      roles: {condition: service_completed_successfully}

  portal:
    <<: *service
    command: [run, portal, --host, 0.0.0.0, --port, "8080"]
    environment:
      <<: [*settings, *service-urls]
      FLEETBILL_POSTGRES_FILE: /run/secrets/portal_postgres
    secrets: [service_token, portal_postgres]
    ports: ["127.0.0.1:${PORTAL_PORT:-8080}:8080"]

  # The operator's commands, which read every store: docker compose run --rm cli status
  cli:
    <<: *container
    profiles: [cli]
    command: [status]
    environment:
      <<: [*settings, *service-urls]
      FLEETBILL_URL: http://portal:8080
      FLEETBILL_DEVICES_POSTGRES_FILE: /run/secrets/devices_postgres
      FLEETBILL_PLANS_POSTGRES_FILE: /run/secrets/plans_postgres
      FLEETBILL_SIMS_POSTGRES_FILE: /run/secrets/sims_postgres
      FLEETBILL_USERS_POSTGRES_FILE: /run/secrets/users_postgres
      FLEETBILL_CONSUMPTION_POSTGRES_FILE: /run/secrets/consumption_postgres
      FLEETBILL_RATING_POSTGRES_FILE: /run/secrets/rating_postgres
      FLEETBILL_INVOICING_POSTGRES_FILE: /run/secrets/invoicing_postgres
      FLEETBILL_RECEIVABLES_POSTGRES_FILE: /run/secrets/receivables_postgres
      FLEETBILL_DELIVERY_POSTGRES_FILE: /run/secrets/delivery_postgres
      FLEETBILL_PORTAL_POSTGRES_FILE: /run/secrets/portal_postgres
    secrets:
      - service_token
      - devices_postgres
      - plans_postgres
      - sims_postgres
      - users_postgres
      - consumption_postgres
      - rating_postgres
      - invoicing_postgres
      - receivables_postgres
      - delivery_postgres
      - portal_postgres
    working_dir: /files
    volumes: ["${FILES:-./examples}:/files:ro"]

  prometheus:
    image: prom/prometheus:v3.5.0
    profiles: [monitoring]
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - prometheus:/prometheus
      - ./deploy/monitoring/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/monitoring/alerts.yml:/etc/prometheus/alerts.yml:ro

  grafana:
    image: grafana/grafana:12.1.0
    profiles: [monitoring]
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /run/secrets/grafana_password
    secrets: [grafana_password]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./deploy/monitoring/grafana/datasource.yml:/etc/grafana/provisioning/datasources/fleetbill.yml:ro
      - ./deploy/monitoring/grafana/provider.yml:/etc/grafana/provisioning/dashboards/fleetbill.yml:ro
      - ./deploy/monitoring/grafana/dashboard.json:/etc/grafana/dashboards/fleetbill.json:ro

volumes:
  kafka:
  postgres:
  prometheus:
  grafana:

secrets:
  postgres_password: {file: deploy/secrets/postgres_password}
  service_token: {file: deploy/secrets/service_token}
  grafana_password: {file: deploy/secrets/grafana_password}
  devices_postgres: {file: deploy/secrets/devices_postgres}
  plans_postgres: {file: deploy/secrets/plans_postgres}
  sims_postgres: {file: deploy/secrets/sims_postgres}
  users_postgres: {file: deploy/secrets/users_postgres}
  consumption_postgres: {file: deploy/secrets/consumption_postgres}
  rating_postgres: {file: deploy/secrets/rating_postgres}
  invoicing_postgres: {file: deploy/secrets/invoicing_postgres}
  receivables_postgres: {file: deploy/secrets/receivables_postgres}
  delivery_postgres: {file: deploy/secrets/delivery_postgres}
  portal_postgres: {file: deploy/secrets/portal_postgres}
