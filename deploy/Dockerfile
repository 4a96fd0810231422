FROM python:3.11-slim-bookworm

RUN useradd --create-home --uid 10001 bandwise && install -d -o bandwise /data
COPY pyproject.toml constraints.txt README.md /src/
COPY algorithms /src/algorithms
COPY service /src/service
RUN pip install --no-cache-dir --constraint /src/constraints.txt /src && rm -r /src

USER 10001
WORKDIR /data
# Compile the kernels into the image. On another kind of CPU they compile again at start.
RUN python -c "from bandwise_service._api.slots import warm_up; warm_up()"

# Beyond loopback the service refuses to start without BANDWISE_ADMIN_TOKEN.
ENV BANDWISE_HOST=0.0.0.0 BANDWISE_DATA_DIR=/data
EXPOSE 8000
# The check cannot see flags, so set the port and TLS by BANDWISE_PORT and BANDWISE_TLS_CERT.
HEALTHCHECK --interval=10s --start-period=90s \
    CMD ["python", "-m", "bandwise_service._runtime.health_check"]
ENTRYPOINT ["bandwise"]
CMD ["serve"]
