"""`bandwise export` and `bandwise import`."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from bandwise import Invalid
from bandwise_service._cli.output import Json, note, print_json
from bandwise_service._cli.serve import DataDir, RedisUrl
from bandwise_service._settings import Settings

if TYPE_CHECKING:
    from bandwise_service._storage.records import Records

T = TypeVar("T")

_LISTED = 8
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
    counts = _on_store(settings, lambda store: export_records(store, file))
    if as_json:
        print_json(_by_kind(counts))
    else:
        print(_sentence("Exported", counts))


def import_(
    file: Annotated[Path, typer.Argument(help="A backup made by export.")],
    data_dir: DataDir = None,
    redis_url: RedisUrl = None,
    replace: Annotated[bool, typer.Option("--replace", help="Overwrite ids that exist.")] = False,
    as_json: Json = False,
) -> None:
    """Load a backup into a store, after checking all of it.

    A replaced cell keeps the longer of each channel's two collision queues. Imported permits are
    void until they are put again.
    """
    from bandwise_service._storage.backup import import_records

    settings = _store_settings(data_dir, redis_url)
    done = _on_store(settings, lambda store: import_records(store, file, replace=replace))
    if as_json:
        notes = {"kept_queues": done.kept_queues, "void_permits": done.void_permits}
        print_json(_by_kind(done.counts) | {name: cells for name, cells in notes.items() if cells})
        return
    print(_sentence("Imported", done.counts))
    if replace:
        note("a replaced cell now has the backup's totals and books; its later ones are gone")
    for cell, channels in done.kept_queues.items():
        print(f"{cell}: kept the replaced cell's longer collision queue on {_some(channels)}.")
    for cell, permits in done.void_permits.items():
        print(f"{cell}: these permits are void until they are put again: {_some(permits)}.")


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


def _on_store(settings: Settings, job: Callable[["Records"], Awaitable[T]]) -> T:
    from bandwise_service._storage.address import parse_address
    from bandwise_service._storage.embedded import AlreadyRunning, embedded_store, socket_url
    from bandwise_service._storage.records import Records

    async def run(url: str) -> T:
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


def _by_kind(counts: dict[str, int]) -> dict[str, object]:
    return {f"{kind}s": count for kind, count in counts.items()}


def _sentence(verb: str, counts: dict[str, int]) -> str:
    parts = (f"{n} {kind}{'s' * (n != 1)}" for kind, n in counts.items())
    return f"{verb} {' and '.join(parts)}."


def _some(names: list[str]) -> str:
    more = len(names) - _LISTED
    return ", ".join(names[:_LISTED]) + (f" and {more:,} more" if more > 0 else "")
