"""The store, reached as the service reaches it."""

import asyncio
import signal
from contextlib import contextmanager

from bandwise_service._errors import StoreUnavailable
from bandwise_service._storage.address import parse_address
from bandwise_service._storage.records import Records


@contextmanager
def connected(url, timeout=10, **options):
    """Yields a function that calls a method of `Records`, or a function of it, and waits."""
    with asyncio.Runner() as runner:
        records = Records(parse_address(url), timeout, **options)

        def do(method, *arguments, **named):
            call = (
                getattr(records, method)(*arguments, **named)
                if isinstance(method, str)
                else method(records)
            )
            return runner.run(call)

        try:
            yield do
        finally:
            runner.run(records.close())


@contextmanager
def frozen(node):
    node.process.send_signal(signal.SIGSTOP)
    try:
        yield
    finally:
        node.process.send_signal(signal.SIGCONT)


def record(version, **more):
    return {b"version": version, b"live": b"a"} | {k.encode(): v for k, v in more.items()}


def refusal(do, *call, **named):
    try:
        do(*call, **named)
    except StoreUnavailable as error:
        return error.detail
    return ""
