# docker compose up
# BONDGRID_DASK_SCHEDULER=tcp://scheduler:8786 docker compose --profile dask up

name: bondgrid

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

x-bondgrid: &bondgrid
  <<: *confined
  build:
    context: .
    args:
      LOCK: dask
  init: true
  tmpfs: [/tmp]
  volumes: ["kernel:/var/cache/bondgrid"]

x-dask: &dask
  <<: *bondgrid
  profiles: [dask]
  entrypoint: [dask]
  networks: [private]
  healthcheck:
    disable: true # the image's own check is for the service

services:
  service:
    <<: *bondgrid
    # Set BONDGRID_API_KEYS before publishing beyond loopback.
    ports: ["127.0.0.1:8000:8000"]
    networks: [default, private]
    environment:
      BONDGRID_REDIS_URL: redis://redis:6379/0
      BONDGRID_API_KEYS: ${BONDGRID_API_KEYS:-}
      BONDGRID_DASK_SCHEDULER: ${BONDGRID_DASK_SCHEDULER:-}
    stop_grace_period: 70s # the service gives requests in flight 60 s
    depends_on:
      redis:
        condition: service_healthy

  redis:
    <<: *confined
    image: redis:7.4-alpine
    user: redis
    # Specs have no TTL, so volatile-ttl evicts only arrays.
    command: redis-server --maxmemory 1gb --maxmemory-policy volatile-ttl --save ""
    networks: [private]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

  scheduler:
    <<: *dask
    # Without --host, Dask finds its address by the route to the internet, and here there is none.
    command: [scheduler, --host, scheduler, --no-dashboard]

  worker:
    <<: *dask
    command: [worker, "tcp://scheduler:8786", --preload, service.dask_worker, --no-dashboard]
    depends_on: [scheduler]

networks:
  # Neither Redis nor Dask asks for a password, so only these containers may reach them.
  private:
    internal: true

volumes:
  kernel:
