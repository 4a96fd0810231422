"""Export and import: every record, whole, as lines of JSON."""

import base64
import binascii
import gzip
import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from bandwise import Invalid
from bandwise.admission import PoolFormat
from bandwise.inputs import ID_PATTERN, open_text
from bandwise.pmc import CellFormat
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


async def import_records(records: Records, path: Path, *, replace: bool) -> dict[str, int]:
    """Checks the whole file, and the store for clashes, before it writes anything.

    A record that is there already, identical, is skipped, so a broken-off import can be redone.
    """
    versions = {}
    for kind, name, fields in read_backup(path):
        present = await records.whole(key_of(kind, name))
        if present and present | {b"version": b""} == fields | {b"version": b""}:
            continue
        if present and not replace:
            raise Invalid(f"the store already has a {kind} {name}; pass --replace to overwrite it")
        written = present.get(b"format", b"")
        if written.isdigit() and int(written) > FORMATS[kind].version:
            raise Invalid(f"the stored {kind} {name} is from a newer release; it is not replaced")
        versions[kind, name] = present.get(b"version", ABSENT)
    counts = dict.fromkeys(FORMATS, 0)
    for kind, name, fields in read_backup(path):
        if (kind, name) in versions:
            fields[b"version"] = os.urandom(12)
            key = key_of(kind, name)
            if await records.swap(key, versions[kind, name], "replace", fields) is not None:
                raise Failure(f"the {kind} {name} changed during the import; stop its agent first")
        counts[kind] += 1
    return counts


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
