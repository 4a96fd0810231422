"""Generated requests get no 500, and no answer that the OpenAPI document does not allow."""

from contextlib import suppress

import pytest
import schemathesis
from hypothesis import given, settings
from hypothesis.errors import Unsatisfiable
from schemathesis.checks import not_a_server_error
from schemathesis.core.control import SkipTest
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from bandwise_service._http import examples
from tests.support.service import Service

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("fuzzed"), "--store-timeout", "20") as running:
        yield running


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
def test_generated_calls(target, mode):
    document, statuses = schemathesis.openapi.from_url(f"{target.url}/openapi.json"), set()
    for operation in document.get_all_operations():

        @given(operation.ok().as_strategy(generation_mode=mode))
        @settings(max_examples=20)
        def call(case):
            statuses.add(case.call_and_validate(checks=CHECKS).status_code)
            if "cell" in (case.path_parameters or {}):  # Random ids alone would stop at 404.
                target.http.put("/v1/cells/north", json=examples.CELL)
                case.path_parameters["cell"] = "north"
                statuses.add(case.call_and_validate(checks=CHECKS).status_code)

        with suppress(Unsatisfiable, SkipTest):  # An operation with no input has no wrong one.
            call()
    assert 422 in statuses
