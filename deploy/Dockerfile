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
HEALTHCHECK --interval=10s --start-period=90s \
    CMD ["python", "-c", "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
ENTRYPOINT ["bandwise"]
CMD ["serve"]
