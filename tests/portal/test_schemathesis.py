"""Requests that are generated from the API's description, valid and not, cause no server error."""

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

from fleetbill_portal.app import routes
from tests.portal.client import read
from tests.portal.world import SECOND, THIS_MONTH

CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]
EXAMPLES = 5
DOCUMENT = routes().openapi()
# A valid event of any account or catalog would change what other tests see. These have types that do not exist.
_NAMES = {name: {"type": "string"} for name in ("id", "source", "type", "subject", "sequence", "time")}
DOCUMENT["components"]["schemas"]["CloudEvent"] = {
    "type": "object",
    "required": ["specversion", "id", "source", "type", "time", "data"],
    "properties": {**_NAMES, "specversion": {"const": "1.0"}, "data": {"type": "object"}},
}
for _media in DOCUMENT["paths"]["/v1/events"]["post"]["requestBody"]["content"].values():
    _media.pop("examples", None)
# A list's CSV takes the parameters of its JSON, and is answered by the same code.
SCHEMA = schemathesis.openapi.from_dict(DOCUMENT).exclude(path_regex=r"accounts/.*(?<!parts)\.csv$")
# A close would change what the other tests see. test_month_end.py sends good and bad ones to an installation of its own.
OPERATIONS = [one.ok() for one in SCHEMA.get_all_operations() if one.ok().label != "POST /v1/closes"]


@pytest.mark.parametrize("operation", OPERATIONS, ids=lambda operation: operation.label)
def test_generated_requests_get_a_described_answer(portal, operator, new_account, operation):
    """Most are about things that exist, or they would get no further than a 404."""
    [invoice] = read(operator, "/v1/invoices", account="kestrel", period=SECOND)
    account = "kestrel" if operation.method == "get" else new_account(payment="postpay").account
    known = {"device": "lorry-01", "sim": "8900100000000000001", "user": "it", "number": invoice["number"]}
    known |= {"line": "1", "period": THIS_MONTH, "consumer": "lorry-01", "catalog": "default"}

    @settings(max_examples=EXAMPLES, phases=[Phase.generate], suppress_health_check=list(HealthCheck))
    @given(
        st.one_of([operation.as_strategy(generation_mode=mode) for mode in GenerationMode]), st.integers(0, 3)
    )
    def send(case, dice):
        real = {"account": account, **(known if dice < 3 else {})}
        case.path_parameters = {
            name: real.get(name, value) for name, value in (case.path_parameters or {}).items()
        }
        headers = {"Authorization": operator.headers["authorization"]}
        case.call_and_validate(base_url=portal.url, headers=headers, checks=CHECKS)

    send()
