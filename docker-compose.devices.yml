# Real devices, on the LAN or a serial port, in place of the simulated plant and the example portal.
# See docs/deployment.md.
#
#   docker compose -f docker-compose.yml -f docker-compose.devices.yml up --build --wait

# Another project has other volumes: a real site must not learn from the simulated one's history.
name: gridhelm-site

services:
  plant:
    profiles: [simulation]

  portal:
    profiles: [simulation]

  service:
    command: gridhelm serve /site/site.toml --host 0.0.0.0 --port 8080
    volumes:
      - type: bind
        source: ${SITE_FOLDER:?set it in .env to the folder that holds site.toml}
        target: /site
        read_only: true
    environment:  # passed on if they are set
      GRIDHELM_AMBER_TOKEN:
      GRIDHELM_ENTSOE_TOKEN:
      GRIDHELM_OPEN_METEO_TOKEN:
      GRIDHELM_OPENADR_SECRET:
      GRIDHELM_SOLCAST_TOKEN:
    devices:
      - ${SERIAL_PORT:-/dev/null}:/dev/ttyUSB0
    group_add:
      - ${SERIAL_GROUP:-20}  # dialout, on Debian
