"""`bandwise serve`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bandwise_service._settings import PREFIX, Settings


def setting(name: str, text: str) -> Any:
    """An option whose default and variable are those of `Settings`."""
    default = Settings.model_fields[name].default
    return typer.Option(
        "--" + name.replace("_", "-"),
        help=f"{text} Variable: {PREFIX}{name.upper()}.",
        show_default=str(default) if default else False,
    )


DataDir = Annotated[Path | None, setting("data_dir", "Where the embedded store keeps its data.")]
RedisUrl = Annotated[str | None, setting("redis_url", "Use this store, not the embedded one.")]


def serve(
    host: Annotated[str | None, setting("host", "The address to listen on.")] = None,
    port: Annotated[int | None, setting("port", "The port to listen on.")] = None,
    workers: Annotated[int | None, setting("workers", "Worker processes.")] = None,
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    fsync: Annotated[str | None, setting("fsync", "Embedded store: always or everysec.")] = None,
    wait_replicas: Annotated[
        int | None, setting("wait_replicas", "Replicas that must have a commit before its answer.")
    ] = None,
    store_timeout: Annotated[
        float | None, setting("store_timeout", "Seconds allowed for a call to the store.")
    ] = None,
    no_auth: Annotated[bool | None, setting("no_auth", "Listen anywhere without a token.")] = None,
    tls_cert: Annotated[Path | None, setting("tls_cert", "Serve HTTPS: a PEM chain.")] = None,
    tls_key: Annotated[Path | None, setting("tls_key", "Its PEM key.")] = None,
    cache_mb: Annotated[int | None, setting("cache_mb", "Each worker's cache, in MB.")] = None,
    metrics_cells: Annotated[
        int | None, setting("metrics_cells", "The most cells, and pools, that get metrics.")
    ] = None,
    metrics_channels: Annotated[
        bool | None, setting("metrics_channels", "Give each sensing channel its own metrics.")
    ] = None,
    solve_seconds: Annotated[
        float | None, setting("solve_seconds", "Time limit to solve a pool.")
    ] = None,
    solve_mb: Annotated[int | None, setting("solve_mb", "Memory limit to solve a pool.")] = None,
    log_level: Annotated[str | None, setting("log_level", "debug, info, warning or error.")] = None,
) -> None:
    """Run the service. Set BANDWISE_ADMIN_TOKEN to require tokens."""
    settings = Settings.from_flags(**locals())
    from bandwise_service._runtime.serve import serve as run

    run(settings)
