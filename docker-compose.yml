# An emulated fleet on a secured broker: `docker compose up`. See docs/operator.md.

x-locked-down: &locked-down
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 5m, max-file: "2"}

x-build: &build
  context: .
  dockerfile: deploy/Dockerfile
  args:
    BASE: ${THERMOFLEET_BASE:-debian:bookworm-slim}

# `setup` builds it for all.
x-image: &image ${COMPOSE_PROJECT_NAME:-thermofleet}-roles

x-health: &health
  interval: 10s
  timeout: 10s
  retries: 3
  start_period: 60s

x-broker: &broker
  <<: *locked-down
  build: {<<: *build, target: broker}
  restart: unless-stopped
  depends_on:
    setup: {condition: service_completed_successfully}
  healthcheck: {<<: *health, test: [CMD, sockets, listening, "2"]}

# Roles wait for their secrets and nothing else: they find the brokers in any order.
x-role: &role
  <<: *locked-down
  image: *image
  pull_policy: never
  restart: unless-stopped
  depends_on:
    setup: {condition: service_completed_successfully}
  networks: [grid, wires]
  environment: &emulation
    THERMOFLEET_CONFIG: /secrets/fleet.toml
    THERMOFLEET_DEVICES: ${THERMOFLEET_DEVICES:-200}
    THERMOFLEET_MIX: &mix ${THERMOFLEET_MIX:-ac}
  healthcheck: {<<: *health, test: [CMD, sockets, connected, "2"]}

services:
  # Makes keys and passwords at the first start, and ends.
  setup:
    <<: *locked-down
    image: *image
    pull_policy: never
    build: *build
    command: [make-secrets]
    environment: {THERMOFLEET_MIX: *mix}
    network_mode: none
    volumes:
      - authority:/mosquitto
      - broker-config:/mosquitto/config
      - ratings:/mosquitto/ratings
      - shufflers:/mosquitto/shufflers
      - shuffler-secrets:/secrets/shuffler
      - wires-authority:/wires
      - wires-config:/wires/config
      - aggregator-secrets:/secrets/aggregator
      - plant-secrets:/secrets/plant
      - host-secrets:/secrets/host
      - agent-secrets:/secrets/agent

  # The fleet's broker. Devices connect to the first port, the operator's programs to the second.
  broker:
    <<: *broker
    networks: [grid]
    ports: ["127.0.0.1:${THERMOFLEET_BROKER_PORTS:-8883-8884}:8883-8884"]
    volumes: ["broker-config:/mosquitto/config"]

  # Stands for the wires from each agent to its sensor and relay.
  wires:
    <<: *broker
    command: [mosquitto, -c, /wires/config/mosquitto.conf]
    networks: [wires]
    volumes: ["wires-config:/wires/config"]

  aggregator:
    <<: *role
    command:
      - sh
      - -c
      - |
        echo "For a link that opens the page, run: docker compose exec aggregator sign-in"
        exec thermofleet aggregator --clock plant --bind 0.0.0.0 --data-dir /var/lib/thermofleet
    environment:
      THERMOFLEET_CONFIG: /secrets/fleet.toml
      THERMOFLEET_PRIVATE: "true"
      THERMOFLEET_RATINGS: /ratings/ratings.csv
      PAGE_PORT: ${THERMOFLEET_PORT:-8080}
    networks: [grid]
    ports: ["127.0.0.1:${THERMOFLEET_PORT:-8080}:8080"]
    tmpfs: [/tmp]
    volumes: ["aggregator-secrets:/secrets:ro", "ratings:/ratings:ro", "history:/var/lib/thermofleet"]
    healthcheck: {<<: *health, test: [CMD-SHELL, page-answers && sockets connected 1]}

  # For real homes, another party runs this one: see docs/privacy.md.
  shuffler:
    <<: *role
    command:
      - sh
      - -c
      - |
        [ -e /secrets/fleet.toml ] && exec thermofleet shuffler --clock plant
        echo "This image is older than the shuffler. Run: docker compose up -d --build"
        exec sleep infinity
    environment:
      THERMOFLEET_CONFIG: /secrets/fleet.toml
    networks: [grid]
    volumes: ["shuffler-secrets:/secrets:ro", "shufflers:/mosquitto/shufflers:ro"]
    healthcheck: {<<: *health, test: [CMD-SHELL, "[ ! -e /secrets/fleet.toml ] || sockets connected 1"]}

  plant:
    <<: *role
    command: [thermofleet, plant, --forever, --wait-for, "4"]
    environment:
      <<: *emulation
      THERMOFLEET_SPEED: ${THERMOFLEET_SPEED:-1}
    volumes: ["plant-secrets:/secrets:ro"]

  # One home, with a device's account, as a Raspberry Pi would have.
  agent:
    <<: *role
    command: [thermofleet, agent]
    volumes: ["agent-secrets:/secrets:ro"]

  # All the other homes, shared among however many of these run.
  host:
    <<: *role
    command: [share-homes]
    deploy:
      replicas: ${THERMOFLEET_HOSTS:-2}
    volumes: ["host-secrets:/secrets:ro", "host-seats:/var/lib/thermofleet"]

  # Not part of `up`: docker compose run --rm -T enroll --id NAME --private --out - | tar x
  enroll:
    <<: *locked-down
    profiles: [tools]
    image: *image
    pull_policy: never
    entrypoint: [thermofleet, enroll, --broker-dir, /mosquitto]
    command: [--list]
    environment:
      THERMOFLEET_BROKER: ${THERMOFLEET_PUBLIC_BROKER:-mqtts://localhost:8883}
    init: false
    pid: service:broker  # To tell it of the change.
    network_mode: none
    logging: {driver: none}  # Its output holds a password.
    volumes:
      - authority:/mosquitto
      - broker-config:/mosquitto/config
      - ratings:/mosquitto/ratings
      - shufflers:/mosquitto/shufflers

networks:
  grid:
  wires:
    internal: true

volumes:
  authority:
  wires-authority:
  broker-config:
  ratings:
  shufflers:
  shuffler-secrets:
  wires-config:
  aggregator-secrets:
  plant-secrets:
  host-secrets:
  agent-secrets:
  host-seats:
  history:
