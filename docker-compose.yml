# See docs/containers.md. Every password and token is made at random on the first start, and each
# container mounts only its own.

x-confined: &confined
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: &logging
    driver: local  # it rotates, and the default driver does not

x-faultlens: &faultlens
  <<: *confined
  build: .
  init: true

x-database: &database
  FAULTLENS_DATABASE: postgresql://faultlens@postgres/faultlens
  PGPASSFILE: /secrets/service/pgpass

services:
  passwords:
    <<: *faultlens
    command: [sh, /deploy/passwords.sh, /secrets]
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-postgres:/secrets/postgres
      - secrets-service:/secrets/service
      - secrets-grafana:/secrets/grafana

  postgres:
    image: &postgres postgres:17-bookworm
    restart: unless-stopped
    logging: *logging
    shm_size: 256m  # for parallel queries over long ranges
    environment:
      POSTGRES_PASSWORD_FILE: /secrets/postgres/postgres
      SERVICE_PASSWORD_FILE: /secrets/postgres/faultlens
    healthcheck:
      # Over TCP, since the server that runs the first set-up answers on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 5s
      start_period: 60s
    volumes:
      - ./deploy/postgres/database.sql:/docker-entrypoint-initdb.d/database.sql:ro
      - secrets-postgres:/secrets/postgres:ro
      - postgres:/var/lib/postgresql/data
    depends_on:
      passwords: {condition: service_completed_successfully}

  tokens:
    <<: *faultlens
    command: [sh, /deploy/tokens.sh, /secrets]
    environment: *database
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-service:/secrets/service:ro
      - secrets-prometheus:/secrets/prometheus
      - secrets-feed:/secrets/feed
    depends_on:
      postgres: {condition: service_healthy}

  service:
    <<: *faultlens
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      <<: *database
      FAULTLENS_WORKERS: ${FAULTLENS_WORKERS:-2}
    ports: ["${SERVICE_ADDRESS:-127.0.0.1:8000}:8000"]
    volumes:
      - secrets-service:/secrets/service:ro
    depends_on:
      tokens: {condition: service_completed_successfully}

  # After the service, which makes the views.
  grants:
    <<: *confined
    image: *postgres
    user: postgres
    command: [sh, /deploy/compose/grants.sh, /secrets]
    environment:
      PGHOST: postgres
      PGUSER: postgres
      PGDATABASE: faultlens
    tmpfs: [/tmp, /var/lib/postgresql/data]  # or the image would leave an empty volume behind
    volumes:
      - ./deploy:/deploy:ro
      - secrets-postgres:/secrets/postgres:ro
    depends_on:
      service: {condition: service_healthy}

  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]  # it has no login
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - secrets-prometheus:/secrets/prometheus:ro
      - prometheus:/prometheus
    depends_on:
      service: {condition: service_healthy}

  grafana:
    <<: *confined
    image: grafana/grafana:12.3.3
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD__FILE: /secrets/grafana/admin
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/fleet.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_LOG_MODE: console
      GF_PLUGINS_PREINSTALL_DISABLED: "true"  # the dashboards need no download
    ports: ["${GRAFANA_ADDRESS:-127.0.0.1:3000}:3000"]
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro
      - secrets-grafana:/secrets/grafana:ro
      - grafana:/var/lib/grafana
    depends_on:
      grants: {condition: service_completed_successfully}

  feed:
    <<: *faultlens
    restart: unless-stopped
    command: [python, /deploy/feed.py, "http://service:8000", /secrets/feed/token]
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-feed:/secrets/feed:ro
    depends_on:
      service: {condition: service_healthy}

  mqtt-password:
    <<: *faultlens
    profiles: [mqtt]
    command: [sh, /deploy/broker_password.sh, /secrets/mqtt/password]
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-mqtt:/secrets/mqtt

  mosquitto:
    <<: *confined
    profiles: [mqtt]
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    user: mosquitto
    command: [sh, /deploy/mosquitto.sh, /secrets/mqtt/password, /mosquitto/data, "1883", 0.0.0.0]
    ports: ["${MQTT_ADDRESS:-127.0.0.1:1883}:1883"]
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-mqtt:/secrets/mqtt:ro
      - mosquitto:/mosquitto/data
    depends_on:
      mqtt-password: {condition: service_completed_successfully}

  mqtt-worker:
    <<: *faultlens
    profiles: [mqtt]
    restart: unless-stopped
    stop_grace_period: 30s
    environment:
      <<: *database
      FAULTLENS_MQTT: mqtt://faultlens@mosquitto?password_file=/secrets/mqtt/password&${MQTT_OPTIONS:-}
    volumes:
      - secrets-service:/secrets/service:ro
      - secrets-mqtt:/secrets/mqtt:ro
    depends_on:
      service: {condition: service_healthy}
      mosquitto: {condition: service_started}

  nats-password:
    <<: *faultlens
    profiles: [nats]
    command: [sh, /deploy/broker_password.sh, /secrets/nats/password]
    healthcheck: {disable: true}
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-nats:/secrets/nats

  nats:
    <<: *confined
    profiles: [nats]
    image: nats:2.10-alpine
    restart: unless-stopped
    command: [sh, /deploy/nats.sh, /secrets/nats/password, /data, "4222", 0.0.0.0]
    ports: ["${NATS_ADDRESS:-127.0.0.1:4222}:4222"]
    volumes:
      - ./deploy/compose:/deploy:ro
      - secrets-nats:/secrets/nats:ro
      - nats:/data
    depends_on:
      nats-password: {condition: service_completed_successfully}

  nats-worker:
    <<: *faultlens
    profiles: [nats]
    restart: unless-stopped
    stop_grace_period: 30s
    deploy:
      replicas: ${NATS_WORKERS:-3}
    environment:
      <<: *database
      FAULTLENS_NATS: nats://faultlens@nats?password_file=/secrets/nats/password&${NATS_OPTIONS:-}
    volumes:
      - secrets-service:/secrets/service:ro
      - secrets-nats:/secrets/nats:ro
    depends_on:
      service: {condition: service_healthy}
      nats: {condition: service_started}

volumes:
  postgres:
  mosquitto:
  nats:
  prometheus:
  grafana:
  secrets-postgres:
  secrets-service:
  secrets-grafana:
  secrets-prometheus:
  secrets-feed:
  secrets-mqtt:
  secrets-nats:
