"""Export and import: every record, whole, as lines of JSON."""

import base64
import binascii
import gzip
import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from bandwise import Invalid
from bandwise.admission import PoolFormat
from bandwise.inputs import ID_PATTERN, open_text
from bandwise.pmc import CellFormat, restore
from bandwise_service._errors import Failure, Unreadable
from bandwise_service._storage.records import ABSENT, Fields, Records, key_of
from bandwise_service._storage.repository import Format, decode_whole

BACKUP_VERSION = 1
FORMATS: dict[str, Format[Any]] = {layout.kind: layout for layout in (CellFormat(), PoolFormat())}


async def export_records(records: Records, path: Path) -> dict[str, int]:
    """Each record is read atomically. The file appears only once it is complete."""
    counts = dict.fromkeys(FORMATS, 0)
    partial = path.with_name(f".{path.name}.partial")
    try:
        # Private, as it holds the operator's takings and the hashes of its tokens.
        with open(partial, "wb", opener=lambda p, flags: os.open(p, flags, 0o600)) as file:
            out = gzip.GzipFile("", "wb", 6, file) if path.suffix == ".gz" else file
            out.write(_line({"bandwise_backup": BACKUP_VERSION}))
            for kind in FORMATS:
                for name in await records.names(kind, exhaustive=True):
                    if fields := await records.whole(key_of(kind, name)):
                        text = {k.decode(): base64.b64encode(v).decode() for k, v in fields.items()}
                        out.write(_line({"kind": kind, "id": name, "fields": text}))
                        counts[kind] += 1
            out.write(_line({"records": sum(counts.values())}))
            if out is not file:
                out.close()
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise Failure(f"cannot write {path}: {error.strerror}") from None
    finally:
        partial.unlink(missing_ok=True)
    return counts


class Imported(NamedTuple):
    """The records by kind; and by cell, the channels whose queue was kept and the void permits."""

    counts: dict[str, int]
    kept_queues: dict[str, list[str]]
    void_permits: dict[str, list[str]]


async def import_records(records: Records, path: Path, *, replace: bool) -> Imported:
    """Checks the whole file, and the store for clashes, before it writes anything.

    A record that an import has written already is skipped, so a broken-off one can be redone.
    """
    versions = {}
    for kind, name, fields in read_backup(path):
        present = await records.whole(key_of(kind, name))
        if present and not replace:
            if _same(present, fields) or (
                kind == "cell" and _same(present, _restored(name, fields, {}).fields)
            ):
                continue
            raise Invalid(f"the store already has a {kind} {name}; pass --replace to overwrite it")
        written = present.get(b"format", b"")
        if written.isdigit() and int(written) > FORMATS[kind].version:
            raise Invalid(f"the stored {kind} {name} is from a newer release; it is not replaced")
        versions[kind, name] = present.get(b"version", ABSENT)
    done = Imported(dict.fromkeys(FORMATS, 0), {}, {})
    for kind, name, saved in read_backup(path):
        done.counts[kind] += 1
        if (kind, name) not in versions:
            continue
        key, version = key_of(kind, name), versions[kind, name]
        present = await records.whole(key) if version != ABSENT else {}
        fields, kept, void = _restored(name, saved, present) if kind == "cell" else (saved, [], [])
        if not _same(present, fields):
            fields[b"version"] = os.urandom(12)
            if await records.swap(key, version, "replace", fields) is not None:
                raise Failure(f"the {kind} {name} changed during the import; stop its agent first")
        done.kept_queues.update({name: kept} if kept else {})
        done.void_permits.update({name: void} if void else {})
    return done


def _same(one: Fields, other: Fields) -> bool:
    return one | {b"version": b""} == other | {b"version": b""}


class _Restored(NamedTuple):
    fields: Fields
    kept_queues: list[str]
    void_permits: list[str]


def _restored(name: str, saved: Fields, present: Fields) -> _Restored:
    """A backup's cell as it is to be stored, in place of the `present` one."""
    layout, replaced = FORMATS["cell"], None
    with suppress(Unreadable):  # Replacing a damaged record is what a backup is for.
        replaced = decode_whole(layout, name, present) if present else None
    backup = decode_whole(layout, name, saved)
    state, fields, version = restore(backup, replaced), dict(saved), b"%d" % layout.version
    if state is not backup:
        fields |= layout.encode(backup if saved[b"format"] == version else None, state)
        fields[b"format"] = version
    before = backup.collision_queues_ever()
    kept = [c for c, queue in state.collision_queues_ever().items() if queue > before.get(c, 0)]
    permits = state.permit_reports(time.time())
    return _Restored(fields, kept, [n for n, permit in permits.items() if permit.status == "void"])


def read_backup(path: Path) -> Iterator[tuple[str, str, Fields]]:
    with open_text(path) as text:
        lines = ((number, line) for number, line in enumerate(text, 1) if line.strip())
        seen: set[tuple[str, str]] = set()
        for position, (number, line) in enumerate(lines):
            try:
                entry = json.loads(line)
                if position == 0:
                    _check_heading(entry)
                elif "records" in entry:
                    if entry["records"] != len(seen) or next(lines, None):
                        raise Invalid("the count of records does not match the file")
                    return
                else:
                    kind, name, fields = _record(entry)
                    if (kind, name) in seen:
                        raise Invalid(f"the {kind} {name} appears twice")
                    seen.add((kind, name))
                    yield kind, name, fields
            except (Invalid, Unreadable) as error:
                raise Invalid(f"{path}, line {number}: {error.detail}") from None
            except (
                ValueError,
                KeyError,
                TypeError,
                AttributeError,
                RecursionError,
                binascii.Error,
            ):
                raise Invalid(f"{path}, line {number}: not a line of a Bandwise backup") from None
    raise Invalid(f"{path} ends early: it is not a whole backup")


def _check_heading(entry: Any) -> None:
    if entry["bandwise_backup"] > BACKUP_VERSION:
        raise Invalid("this backup is from a newer release; upgrade Bandwise")


def _record(entry: Any) -> tuple[str, str, Fields]:
    kind, name = entry["kind"], entry["id"]
    if not re.fullmatch(ID_PATTERN, name):
        raise ValueError(name)
    fields = {k.encode(): base64.b64decode(v, validate=True) for k, v in entry["fields"].items()}
    decode_whole(FORMATS[kind], name, fields)
    return kind, name, fields


def _line(entry: dict[str, Any]) -> bytes:
    return json.dumps(entry, separators=(",", ":"), sort_keys=True).encode() + b"\n"
