# Gridhelm on Postgres, controlling a simulated plant over Modbus and sending its schedule to an
# example grid operator's portal. It needs three secrets in .env: see docs/deployment.md.
#
#   docker compose up --build --wait      then open http://127.0.0.1:8080
#   docker compose run --build --rm tests

name: gridhelm

x-gridhelm: &gridhelm
  build: { context: ., target: service }
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging: { driver: local }  # it rotates

x-health: &health
  interval: 5s
  timeout: 5s
  retries: 3
  start_period: 60s

services:
  postgres:
    image: postgres:17-alpine
    restart: unless-stopped
    logging: { driver: local }
    environment:
      POSTGRES_USER: gridhelm
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env, see docs/deployment.md}
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      <<: *health
      # Over TCP: while it sets itself up, it answers on its Unix socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gridhelm]

  plant:
    <<: *gridhelm
    command: >-
      gridhelm plant /examples/hil/site.toml --host 0.0.0.0 --port 5020
      --faults /examples/hil/faults.toml
    volumes:
      - ./examples:/examples:ro
    ports:
      - 127.0.0.1:5020:5020
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "import socket; socket.create_connection(('127.0.0.1', 5020), 3)"]

  portal:
    <<: *gridhelm
    command: python /examples/portal/portal.py --host 0.0.0.0 --port 9000 --database /data/portal.db
    environment:
      GRIDHELM_DSO_SECRET: ${GRIDHELM_DSO_SECRET:?set it in .env, see docs/deployment.md}
    volumes:
      - ./examples:/examples:ro
      - portal:/data
    ports:
      - 127.0.0.1:9000:9000
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:9000/healthz')

  service:
    <<: *gridhelm
    command: >-
      gridhelm serve /examples/hil/site.toml --host 0.0.0.0 --port 8080
      --set devices.0.host=plant --set devices.1.host=plant --set devices.2.host=plant
      --set dso.url=http://portal:9000/schedules
    environment:
      GRIDHELM_DATABASE_URL: postgresql://gridhelm@postgres/gridhelm
      # Apart from the URL, so that it may hold any character.
      PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env, see docs/deployment.md}
      GRIDHELM_TOKEN: ${GRIDHELM_TOKEN:?set it in .env, see docs/deployment.md}
      GRIDHELM_DSO_SECRET: ${GRIDHELM_DSO_SECRET:?set it in .env, see docs/deployment.md}
    volumes:
      - ./examples:/examples:ro
      - service:/data  # what must be put back in the devices after a crash
    ports:
      - 127.0.0.1:8080:8080
    stop_grace_period: 30s  # to hand every device back
    depends_on:
      postgres: { condition: service_healthy }
      # Not required, as docker-compose.devices.yml leaves them out.
      plant: { condition: service_healthy, required: false }
      portal: { condition: service_healthy, required: false }
    healthcheck:
      <<: *health
      test:
        - CMD
        - python
        - -c
        - from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:8080/healthz')

  # It starts plants and services of its own, as it has to kill them.
  tests:
    profiles: [test]
    build: { context: ., target: tests }
    init: true
    command: pytest -q tests/hil tests/drivers/emulator

volumes:
  postgres:
  portal:
  service:
