# Needs three secrets in .env; see docs/deployment.md.
name: subsetlab

x-addresses: &addresses
  SUBSETLAB_DATABASE_URL: postgresql://subsetlab:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/subsetlab
  SUBSETLAB_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0

x-subsetlab: &subsetlab
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

x-probing: &probing
  interval: 5s
  timeout: 5s
  retries: 12

services:
  postgres:
    image: postgres:17
    restart: unless-stopped
    # A worker replica holds two connections, and one more for a moment during its health check.
    command: [postgres, -c, max_connections=1000]
    environment:
      POSTGRES_USER: subsetlab
      POSTGRES_DB: subsetlab
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      <<: *probing
      # Over TCP, as the server that creates the database listens on its socket alone.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, subsetlab]

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    volumes: ["redis:/data"]
    healthcheck:
      <<: *probing
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]

  migrate:
    <<: *subsetlab
    restart: "no"
    command: [migrate]
    environment: *addresses
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *subsetlab
    command: [serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *addresses
      SUBSETLAB_TOKEN: ${SUBSETLAB_TOKEN:?set it in .env}
    ports: ["${SUBSETLAB_PUBLISH:-127.0.0.1:8000}:8000"]
    volumes: ["home:/var/lib/subsetlab"]
    healthcheck:
      <<: *probing
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]

  worker:
    <<: *subsetlab
    command: [worker, --workers, "1"]
    environment:
      <<: *addresses
      # Replicas lock their cores on this shared volume, so each takes a different one.
      SUBSETLAB_CORE_LOCKS: /var/lock/subsetlab
    volumes: ["cores:/var/lock/subsetlab", "compiled:/home/subsetlab/.cache"]
    healthcheck:
      # Seldom, as the check takes CPU time from the solvers.
      interval: 30s
      timeout: 20s
      retries: 2
      start_period: 30s
      test: [CMD, python, -m, subsetlab_worker.health]
    deploy:
      replicas: 2

volumes:
  postgres:
  redis:
  home:
  cores:
  compiled:
