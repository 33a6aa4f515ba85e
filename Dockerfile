# Any glibc image with Python 3.11 or later and its venv module.
ARG BASE=python:3.11-slim-bookworm

FROM ${BASE} AS build
# "dask" adds the packages of the dask extra.
ARG LOCK=service
WORKDIR /source
COPY locks/${LOCK}.txt requirements.txt
RUN python3 -m venv /opt/bondgrid \
    && /opt/bondgrid/bin/pip install --no-cache-dir --only-binary :all: --require-hashes \
        --requirement requirements.txt
COPY pyproject.toml README.md LICENSE ./
COPY bondgrid bondgrid
COPY solver solver
COPY service service
RUN /opt/bondgrid/bin/pip install --no-cache-dir --no-deps .

FROM ${BASE}
COPY --from=build /opt/bondgrid /opt/bondgrid
# The kernel is compiled at the first start and not here, so that it suits the CPU that runs it.
# A volume on this folder keeps it for later containers.
ENV NUMBA_CACHE_DIR=/var/cache/bondgrid \
    PATH=/opt/bondgrid/bin:${PATH}
RUN useradd --uid 10001 --user-group --no-create-home --shell /usr/sbin/nologin bondgrid \
    && install --directory --owner bondgrid --group bondgrid "${NUMBA_CACHE_DIR}"
# A number, so that Kubernetes can tell that it is not root.
USER 10001:10001
EXPOSE 8000
# The start period covers that compilation on a slow core. http.client ignores proxy settings.
HEALTHCHECK --start-period=10m --interval=10s --timeout=5s --retries=3 \
    CMD ["python3", "-c", "import http.client as h; c = h.HTTPConnection('127.0.0.1', 8000); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
ENTRYPOINT ["bondgrid"]
CMD ["serve", "--host", "0.0.0.0"]
