"""HTTP as other clients speak it, and peers that the shipped client must survive."""

import asyncio
import gzip
import json
import socket
import subprocess
import threading
import time
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import pytest

from bandwise import Invalid
from bandwise_service.client import AsyncClient, Client, Refused, Unavailable
from tests.support.cells import SEEN
from tests.support.service import problem

BODY = json.dumps(SEEN).encode()
JSON = {"content-type": "application/json"}
PAGE = b'{"cells":["a"],"next_cursor":null}'


@pytest.mark.parametrize(
    "more", [(), ("-H", "Transfer-Encoding: chunked"), ("-H", "Expect: 100-continue")]
)
def test_an_offer_of_http_2_is_declined_and_served(service, cell, tool, more):
    urls = [f"{service.url}/v1/cells/{cell}/slots/{slot}/plan" for slot in range(2)]
    flags = [
        "-s",
        "--http2",
        "--noproxy",
        "*",
        "-w",
        "\n",
        "-H",
        "Content-Type: application/json",
        *more,
    ]
    said = subprocess.run(
        [tool("curl"), *flags, "-d", BODY, *urls], capture_output=True, timeout=60
    )
    assert [json.loads(line)["slot"] for line in said.stdout.splitlines()] == [0, 1]


def test_a_body_that_follows_the_offer_later_is_read(service, cell):
    head = f"POST /v1/cells/{cell}/slots/0/plan HTTP/1.1\r\nHost: localhost\r\nUpgrade: h2c\r\n"
    head += "Connection: Upgrade\r\nContent-Type: application/json\r\n"
    head += f"Content-Length: {len(BODY)}\r\n\r\n"
    with socket.create_connection(("127.0.0.1", service.port), 30) as channel:
        for part in (head[:70].encode(), head[70:].encode(), BODY[:9], BODY[9:]):
            channel.sendall(part)
            time.sleep(0.03)
        assert channel.recv(12) == b"HTTP/1.1 200"


def test_head_is_get_without_the_body(service, cell):
    for path in (
        "/healthz",
        "/readyz",
        "/",
        "/docs",
        f"/v1/cells/{cell}/state",
        "/v1/cells/absent",
    ):
        head, get = service.http.head(path), service.http.get(path)
        assert (head.status_code, head.content) == (get.status_code, b"")
        assert int(head.headers["content-length"]) == len(get.content)


def test_a_compressed_body_is_read_or_refused(service, cell):
    def send(coding, content):
        path = f"/v1/cells/{cell}/slots/0/plan"
        return service.http.post(path, content=content, headers=JSON | {"content-encoding": coding})

    for coding, content in (("br", BODY), ("gzip", BODY), ("gzip", gzip.compress(BODY)[:-6])):
        problem(send(coding, content), 415, "not_json")
    problem(send("gzip", gzip.compress(b" " * 5 * 2**20)), 413, "too_large")
    assert service.state(cell)["last_slot"] is None
    plain = send("identity", BODY).raise_for_status().content
    assert (
        send("gzip", gzip.compress(BODY)).content
        == send("deflate", zlib.compress(BODY)).content
        == plain
    )


@contextmanager
def peer(pieces, pause=0.0):
    """Answers each connection's request with these pieces. Yields its URL, and what it was sent."""
    heard = []

    def serve():
        with suppress(OSError):
            while True:
                with listener.accept()[0] as channel, suppress(OSError):
                    heard.append(channel.recv(65536))
                    for piece in pieces:
                        channel.sendall(piece)
                        time.sleep(pause)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", heard
        listener.shutdown(socket.SHUT_RDWR)


def blocking(url, timeout):
    with Client(url, "secret", timeout=timeout) as client:
        return client.cells() + client.cells()


def awaited(url, timeout):
    async def main():
        async with AsyncClient(url, "secret", timeout=timeout) as client:
            return await client.cells() + await client.cells()

    return asyncio.run(main())


both = pytest.mark.parametrize("list_twice", [blocking, awaited])


@both
@pytest.mark.parametrize(
    "pieces",
    [
        [b"HTTP/1.1 200 OK\r\nContent-Length: 34\r\n\r\n", PAGE[:5], PAGE[5:]],
        [b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n22\r\n", PAGE, b"\r\n0\r\n\r\n"],
        [b"HTTP/1.1 103 Hints\r\n\r\n", b"HTTP/1.0 200 OK\r\n\r\n", PAGE],
    ],
)
def test_the_client_reads_a_proxys_framings_and_keeps_its_prefix(list_twice, pieces):
    with peer(pieces, 0.005) as (url, heard):
        assert list_twice(f"{url}/radio/", 30) == ["a", "a"]
    assert heard[0].startswith(b"GET /radio/v1/cells?")
    assert b"authorization: Bearer secret\r\n" in heard[0]


@both
@pytest.mark.parametrize(
    "pieces", [[b"-ERR\r\n"], [b"HTTP/1.1 200 OK\r\nContent-Length: 99\r\n\r\n" + PAGE], []]
)
def test_a_cut_or_foreign_answer_is_no_answer(list_twice, pieces):
    with peer(pieces) as (url, _), pytest.raises(Unavailable):
        list_twice(url, 0.1)


@both
def test_the_deadline_holds_against_a_peer_that_trickles(list_twice):
    sent = []

    def trickle():
        for n in range(3000):  # Each byte is in time; all of them would take a minute.
            sent.append(n)
            yield b" " if n else b"HTTP/1.1 200 OK\r\nContent-Length: 2999\r\n\r\n"

    with peer(trickle(), 0.02) as (url, _), pytest.raises(Unavailable):
        list_twice(url, 0.2)
    assert len(sent) < 1000


def test_one_client_serves_many_threads_and_tasks(service, cell):
    async def gathered():
        async with AsyncClient(service.url) as client:
            return await asyncio.gather(*(client.state(cell) for _ in range(40)))

    with Client(service.url) as client, ThreadPoolExecutor(8) as threads:
        assert list(threads.map(client.state, [cell] * 40)) == asyncio.run(gathered())
        with pytest.raises(Refused, match="4 MiB"):
            client.put_cell(cell, {"padding": "x" * 5 * 2**20})


@pytest.mark.parametrize(
    ("url", "token"),
    [("host:1", None), ("http://", None), ("http://h:x", None), ("http://h", "a\r\nb")],
)
def test_a_bad_url_or_token_is_refused_at_once(url, token):
    with pytest.raises(Invalid, match="token" if token else "url"):
        Client(url, token)


def test_an_answer_comes_in_one_piece_and_a_lone_write_is_not_held_back(service, cell):
    head = f"POST /v1/cells/{cell}/slots/0/plan HTTP/1.1\r\nHost: localhost\r\n"
    head += f"Content-Type: application/json\r\nContent-Length: {len(BODY)}\r\n"
    with socket.create_connection(("127.0.0.1", service.port), 30) as channel:
        channel.sendall(f"{head}Expect: 100-continue\r\n\r\n".encode())
        assert channel.recv(65536) == b"HTTP/1.1 100 Continue\r\n\r\n"
        channel.sendall(BODY)
        assert json.loads(channel.recv(65536).partition(b"\r\n\r\n")[2])["slot"] == 0
        channel.sendall(b"not HTTP\r\n\r\n")
        assert channel.recv(65536).startswith(b"HTTP/1.1 400")
