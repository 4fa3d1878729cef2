# Put LAMELLA_URL and POSTGRES_PASSWORD in docker/.env. See docs/guides/lab-server.md.
name: lamella

x-lamella: &lamella
  build: {context: .., dockerfile: docker/Dockerfile}
  init: true
  restart: unless-stopped
  environment:
    LAMELLA_URL: ${LAMELLA_URL:?the address that users open, such as https://lamella.example.org}
    LAMELLA_DATABASE_URL: postgres://lamella:${POSTGRES_PASSWORD:?a long run of letters and digits}@database:5432/lamella
    LAMELLA_BROKER_URL: redis://broker:6379/0
  volumes: ["files:/data"]
  depends_on:
    database: {condition: service_healthy}
    broker: {condition: service_started}

services:
  web:
    <<: *lamella
    command: [lamella-server, web, --host, 0.0.0.0, --port, "8000"]
    # Only the TLS proxy on this machine may reach it.
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/health/')"]
      start_period: 60s

  worker:
    <<: *lamella
    command: [lamella-server, worker]

  broker:
    image: redis:7-alpine
    restart: unless-stopped
    command: [redis-server, --save, "", --appendonly, "no"]

  database:
    image: postgres:15-alpine
    restart: unless-stopped
    environment:
      POSTGRES_USER: lamella
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, lamella]
      interval: 5s

volumes:
  files:
  database:
