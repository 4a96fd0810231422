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

from bandwise_service._api import examples
from tests.support.service import Service

pytestmark = pytest.mark.system

CHECKS = [
    not_a_server_error,
    status_code_conformance,
    content_type_conformance,
    response_schema_conformance,
]

KNOWN = {"cell": examples.CELL, "pool": examples.POOL}


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    with Service(
        tmp_path_factory.mktemp("fuzzed"), "--store-timeout", "20", "--solve-seconds", "8"
    ) as running:
        yield running


@pytest.mark.parametrize("mode", list(schemathesis.GenerationMode))
def test_generated_calls(target, mode):
    document, statuses = schemathesis.openapi.from_url(f"{target.url}/openapi.json"), set()
    for operation in document.get_all_operations():
        label = operation.ok().label
        solves = label == "PUT /v1/pools/{pool}" and mode == schemathesis.GenerationMode.POSITIVE

        @given(case=operation.ok().as_strategy(generation_mode=mode))
        @settings(max_examples=4 if solves else 20)
        def call(case):
            statuses.add(case.call_and_validate(checks=CHECKS).status_code)
            for kind in KNOWN.keys() & (case.path_parameters or {}):  # Random ids stop at 404.
                target.http.put(f"/v1/{kind}s/known", json=KNOWN[kind])
                case.path_parameters[kind] = "known"
                statuses.add(case.call_and_validate(checks=CHECKS).status_code)

        with suppress(Unsatisfiable, SkipTest):  # An operation with no input has no wrong one.
            call()
    assert 422 in statuses
    assert 200 in statuses or mode != schemathesis.GenerationMode.POSITIVE


def test_an_agent_can_be_written_from_the_document(service):
    document = service.http.get("/openapi.json").json()
    schemas = document["components"]["schemas"]
    for name, schema in schemas.items():
        for field, entry in schema.get("properties", {}).items():
            assert len(entry["description"] or "") > 8, f"{name}.{field}"
            assert not entry["description"].startswith("None"), f"{name}.{field}"
            assert "default" not in entry, "openapi-typescript would make it required"
    assert "required" not in schemas["StepRequest"]
    assert "stale_slot" in schemas["Problem"]["properties"]["code"]["enum"]
    assert "No answer, no transmission" in document["info"]["description"]
