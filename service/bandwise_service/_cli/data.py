"""`bandwise export` and `bandwise import`."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bandwise import Invalid
from bandwise_service._cli.output import Json, print_json
from bandwise_service._cli.serve import DataDir, RedisUrl
from bandwise_service._settings import Settings

if TYPE_CHECKING:
    from bandwise_service._storage.records import Records

_TIMEOUT_SECONDS = 30.0


def export(
    file: Annotated[Path, typer.Argument(help="The backup to write; gzipped if it ends in .gz.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    as_json: Json = False,
) -> None:
    """Write every cell and pool to a file. The service may be running."""
    from bandwise_service._storage.backup import export_records

    settings = _store_settings(data_dir, redis_url)
    if settings.redis_url is None and not (settings.data_dir / "store").is_dir():
        raise Invalid(f"{settings.data_dir} holds no store", field="data_dir")
    _report("Exported", _on_store(settings, lambda store: export_records(store, file)), as_json)


def import_(
    file: Annotated[Path, typer.Argument(help="A backup made by export.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite ids that exist.")] = False,
    as_json: Json = False,
) -> None:
    """Load a backup into a store, after checking all of it."""
    from bandwise_service._storage.backup import import_records

    settings = _store_settings(data_dir, redis_url)
    counts = _on_store(settings, lambda store: import_records(store, file, replace=replace))
    _report("Imported", counts, as_json)


def _store_settings(data_dir: Path | None, redis_url: str | None) -> Settings:
    if data_dir and redis_url:
        raise Invalid("give --data-dir or --redis-url, not both")
    settings = Settings.from_flags(data_dir=data_dir, redis_url=redis_url)
    # A flag outranks the other's variable.
    return (
        settings.model_copy(update={"redis_url": None, "wait_replicas": 0})
        if data_dir
        else settings
    )


def _on_store(
    settings: Settings, job: Callable[["Records"], Awaitable[dict[str, int]]]
) -> dict[str, int]:
    from bandwise_service._storage.address import parse_address
    from bandwise_service._storage.embedded import AlreadyRunning, embedded_store, socket_url
    from bandwise_service._storage.records import Records

    async def run(url: str) -> dict[str, int]:
        records = Records(parse_address(url), _TIMEOUT_SECONDS, settings.wait_replicas)
        try:
            return await job(records)
        finally:
            await records.close()

    if settings.redis_url:
        return asyncio.run(run(settings.redis_url.get_secret_value()))
    with ExitStack() as stack:
        try:
            url = stack.enter_context(embedded_store(settings.data_dir))
        except AlreadyRunning:
            url = socket_url(settings.data_dir)
        return asyncio.run(run(url))


def _report(verb: str, counts: dict[str, int], as_json: bool) -> None:
    if as_json:
        print_json({f"{kind}s": count for kind, count in counts.items()})
    else:
        print(verb, " and ".join(f"{n} {kind}{'s' * (n != 1)}" for kind, n in counts.items()) + ".")
