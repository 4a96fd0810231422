"""Making connections through lost packets, dead addresses, slow links and bad certificates."""

import socket
import ssl
import threading
import time

import pytest
import trustme

from bandwise_service._harness.private_service import free_port
from bandwise_service.client import Unavailable
from tests.support.cells import SEEN
from tests.support.peers import Peer, both_clients, deaf_listener, http

pytestmark = both_clients

PAGE = http(200, b'{"cells":["a"],"next_cursor":null}')


@pytest.fixture
def name_server(monkeypatch):
    """`site.test` has the loopback `ports` for its addresses. It answers while `up` is set."""
    real = socket.getaddrinfo

    def look_up(host, *arguments, **options):
        if host != "site.test":
            return real(host, *arguments, **options)
        look_up.up.wait(60)
        return [
            (socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", p)) for p in look_up.ports
        ]

    look_up.up = threading.Event()
    look_up.up.set()
    monkeypatch.setattr(socket, "getaddrinfo", look_up)
    yield look_up
    look_up.up.set()


def certified(name="127.0.0.1"):
    authority, trusting = trustme.CA(), ssl.create_default_context()
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert(name).configure_cert(serving)
    authority.configure_trust(trusting)
    return serving, trusting


def test_a_lost_syn_is_not_waited_for(connect, monkeypatch):
    """The blip ends only once four SYNs were lost, so a client that waits for its first fails."""
    knocks, real, blip_over = [], socket.socket.connect, threading.Event()

    def counting(channel, place):
        knocks.append(place)
        if len(knocks) > 4:
            blip_over.set()
        real(channel, place)

    with deaf_listener() as listener:
        monkeypatch.setattr(socket.socket, "connect", counting)
        with connect(f"http://127.0.0.1:{listener.getsockname()[1]}") as client:
            assert client.agent("c", deadline=0.004).step(**SEEN).fallback
            assert blip_over.wait(4)
            with Peer(listener=listener) as peer:
                peer.answer = lambda request: PAGE
                assert client.cells() == ["a"]


def test_a_handshake_of_many_slots_completes_without_a_storm(connect):
    serving, trusting = certified()
    with Peer(tls=serving) as peer, connect(peer.url, tls=trusting) as client:
        greet, greeted = peer.greet, []

        def slowly(channel):
            greeted.append(bool(peer.heard))
            time.sleep(0.5)
            return greet(channel)

        peer.greet, peer.answer = slowly, lambda request: PAGE
        agent, give_up = client.agent("c", deadline=0.004), time.monotonic() + 30
        while not peer.heard:
            assert agent.step(**SEEN).fallback
            assert time.monotonic() < give_up
    assert greeted.count(False) <= 12  # One in each 20 ms would make 25.


def test_a_stalled_handshake_is_overtaken(connect):
    serving, trusting = certified()
    with Peer(tls=serving) as peer, connect(peer.url, tls=trusting, timeout=4) as client:
        greet, stalls, over = peer.greet, [True], threading.Event()
        peer.greet = lambda channel: (stalls and stalls.pop() and over.wait(30), greet(channel))[1]
        peer.answer = lambda request: PAGE
        assert client.cells() == ["a"]
        over.set()


@pytest.mark.parametrize("first", ["drops packets", "refuses"])
def test_a_dead_first_address_is_passed_over(connect, name_server, first):
    with deaf_listener() as deaf, Peer() as peer:
        dead = deaf.getsockname()[1] if first == "drops packets" else free_port()
        name_server.ports, peer.answer = [dead, peer.port], lambda request: PAGE
        with connect("http://site.test", timeout=4) as client:  # Less than one attempt may last.
            assert client.cells() == ["a"]


def test_the_last_addresses_serve_while_the_name_server_is_silent(connect, name_server):
    with Peer() as peer, connect("http://site.test", timeout=4) as client:
        name_server.ports = [peer.port]
        peer.answer = lambda request: b"HTTP/1.0 200 OK\r\n\r\n" + PAGE.split(b"\r\n")[-1]
        assert client.cells() == ["a"]
        name_server.up.clear()
        assert client.cells() == ["a"]
    assert len(peer.channels) >= 2


def test_a_bad_certificate_is_named_however_the_last_attempt_ends(connect):
    serving, trusting = certified("another.test")
    with Peer(tls=serving) as peer, connect(peer.url, tls=trusting, timeout=1) as client:
        greet, quick, over = peer.greet, [True] * 3, threading.Event()
        peer.greet = lambda channel: (quick.pop() if quick else over.wait(30), greet(channel))[1]
        with pytest.raises(Unavailable, match="certificate") as caught:
            client.cells()
        assert isinstance(caught.value.__cause__, ssl.SSLCertVerificationError)
        # This call sees only a handshake that does not end.
        with pytest.raises(Unavailable, match="certificate"):
            client.cells()
        over.set()
