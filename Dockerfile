FROM python:3.11-slim-bookworm AS base
# Numba keys its cache on the CPU's model. Kernels for a generic CPU load on any other.
ENV PATH=/opt/faultlens/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1

FROM base AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY filters filters
COPY service service
COPY migrations migrations
RUN python -m venv /opt/faultlens \
 && /opt/faultlens/bin/pip install --no-cache-dir --constraint constraints.txt ".[mqtt,nats]"
RUN NUMBA_CACHE_DIR=/opt/faultlens/kernels python -m faultlens.warming
COPY deploy/image/ /opt/faultlens/

FROM base
# A new named volume takes the owner of the folder that it is mounted on.
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /tmp faultlens \
 && install -d -o faultlens -g faultlens /data \
      /secrets/postgres /secrets/service /secrets/grafana /secrets/prometheus /secrets/feed \
      /secrets/mqtt /secrets/nats
COPY --from=build /opt/faultlens /opt/faultlens
ENV NUMBA_CACHE_DIR=/tmp/kernels \
    FAULTLENS_HOST=0.0.0.0 \
    FAULTLENS_PORT=8000
USER 10001:10001
WORKDIR /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "/opt/faultlens/healthcheck.py"]
ENTRYPOINT ["sh", "/opt/faultlens/entrypoint.sh"]
CMD ["faultlens", "serve"]
