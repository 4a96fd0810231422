import os
import secrets
import shutil

import pytest
from hypothesis import HealthCheck, settings

from tests.support.cells import small
from tests.support.service import Service

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """One service on its embedded store, for tests that leave it running."""
    flags = ("--store-timeout", "20", "--metrics-channels")
    with Service(tmp_path_factory.mktemp("service"), *flags) as running:
        yield running


@pytest.fixture
def name():
    return f"t-{secrets.token_hex(5)}"


@pytest.fixture
def cell(service, name):
    service.put(name, small())
    return name


@pytest.fixture(scope="session")
def tool():
    """Find a system program. Its tests are skipped without it, except in CI."""

    def find(*names):
        if path := next(filter(None, map(shutil.which, names)), None):
            return path
        return (pytest.fail if os.environ.get("CI") else pytest.skip)(
            f"{names[0]} is not installed"
        )

    return find
