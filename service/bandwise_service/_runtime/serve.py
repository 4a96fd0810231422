"""Starts the store and the workers, and stops them in the right order."""

import asyncio
import logging.config
import os
import signal
import socket
import ssl
import sys
import tempfile
from contextlib import ExitStack

import uvicorn
from pydantic import SecretStr

from bandwise import Invalid
from bandwise_service._errors import Failure, StoreUnavailable
from bandwise_service._runtime.http_protocol import HttpProtocol
from bandwise_service._runtime.process_limits import allow_many_connections
from bandwise_service._settings import Settings, is_loopback
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.embedded import embedded_store
from bandwise_service._storage.records import Records
from bandwise_service._telemetry.logs import log, log_config

_DRAIN_SECONDS = 15
_PING_SECONDS = 10
"""Covers a new worker's imports on a busy machine. One that dies mid-ping is missed this long."""


def serve(settings: Settings, app: str = "bandwise_service._api.app:create_app") -> None:
    _check_exposure(settings)
    _check_port(settings)
    logs = log_config(settings.log_level)
    logging.config.dictConfig(logs)
    allow_many_connections()
    for ending in (signal.SIGTERM, signal.SIGINT):
        signal.signal(ending, _unwind)
    with ExitStack() as stack:
        if settings.redis_url is None:
            if settings.wait_replicas:
                raise Invalid("the embedded store has no replicas", field="wait_replicas")
            url = stack.enter_context(embedded_store(settings.data_dir, settings.fsync))
            settings = settings.model_copy(update={"redis_url": SecretStr(url)})
        else:
            asyncio.run(
                _inspect_store(settings.redis_url.get_secret_value(), settings.store_timeout)
            )
        os.environ.update(settings.environment())
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        os.environ.pop("PROMETHEUS_MULTIPROC_DIR", None)
        if settings.workers > 1:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="bandwise-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        scheme = "https" if settings.tls_cert else "http"
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        log.info(
            "starting; the first start after an install compiles for a minute or two",
            extra={"url": f"{scheme}://{host}:{settings.port}", "workers": settings.workers},
        )
        uvicorn.run(
            app,
            factory=True,
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            ssl_certfile=settings.tls_cert,
            ssl_keyfile=settings.tls_key,
            log_config=logs,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            http=HttpProtocol,
            ws="none",
            timeout_keep_alive=75,
            timeout_graceful_shutdown=_DRAIN_SECONDS,
            timeout_worker_healthcheck=_PING_SECONDS,
        )


def _unwind(ending: int, _: object) -> None:
    """uvicorn raises the signal again once it has drained, and the store must still be stopped."""
    signal.signal(ending, lambda *_: None)
    sys.exit(0)


def _check_exposure(settings: Settings) -> None:
    if not (settings.admin_token or settings.no_auth or is_loopback(settings.host)):
        raise Invalid(
            "on this address anyone could change the cells; set BANDWISE_ADMIN_TOKEN, or pass "
            "--no-auth if something else guards the port",
            field="host",
        )
    if settings.tls_key and not settings.tls_cert:
        raise Invalid("is required with --tls-key", field="tls_cert")
    if settings.tls_cert:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
                settings.tls_cert, settings.tls_key
            )
        except OSError as error:
            raise Invalid(f"cannot be loaded with its key: {error}", field="tls_cert") from None


def _check_port(settings: Settings) -> None:
    """Report a port that is taken now, rather than after the kernels have compiled."""
    family = socket.AF_INET6 if ":" in settings.host else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            probe.bind((settings.host, settings.port))
    except OSError as error:
        where = f"{settings.host}:{settings.port}"
        raise Failure(f"cannot listen on {where}: {error.strerror}; try another --port") from None


async def _inspect_store(url: str, timeout: float) -> None:
    records = Records(parse_address(url), timeout)
    try:
        for risk in await records.risks():
            log.warning(risk)
    except StoreUnavailable:
        log.warning("starting without the store; its eviction and persistence were not checked")
    finally:
        await records.close()
