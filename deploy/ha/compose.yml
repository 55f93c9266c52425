# One agent, beside Home Assistant. docs/home-assistant.md has the walk.
services:
  agent:
    build:
      context: ../..
      dockerfile: deploy/ha/Dockerfile
      args:
        BASE: ${THERMOFLEET_BASE:-debian:bookworm-slim}
    # As Home Assistant's own container has it, which is then at localhost. The agent opens no port.
    network_mode: host
    environment:
      TZ: ${TZ:-UTC}
    volumes:
      - data:/data
    # After a crash or a power cut, it is the next start that puts the setpoint back.
    restart: unless-stopped
    # The write that puts it back waits for the lock.
    stop_grace_period: 7m
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    logging:
      options: {max-size: 1m, max-file: "3"}

volumes:
  data:
