import pytest

from tests.support.peers import Peer


@pytest.fixture
def proxy(service):
    with Peer(service.port) as peer:
        yield peer
