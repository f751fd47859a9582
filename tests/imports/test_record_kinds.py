"""Rows that are not data, where a SIM was, and consumption."""

import json
from fractions import Fraction

import pytest

from fleetbill_core.errors import RefusedError
from tests.imports.billed import EXAMPLES, billed_bytes, consumed

MB = 1024**2


def streamed(number, kind, sent, received):
    return {
        "id": number,
        "traffic_type": {"id": 5 if kind == "Data" else 6, "description": kind},
        "start_timestamp": "2026-04-14T06:00:00Z",
        "sim": {"id": 3, "iccid": "s1"},
        "operator": {"name": "O2", "mnc": "07", "country": {"id": 74, "mcc": "262", "name": "Germany"}},
        "tariff": {"ratezone": {"id": 1, "name": "Rate Zone 2"}},
        "volume": {"total": sent + received, "tx": sent, "rx": received},
    }


@pytest.mark.parametrize(
    ("content", "messages"),
    [
        (
            json.dumps([streamed(1, "Data", 0.5, 1.5), streamed(2, "SMS", 1, 0), streamed(3, "SMS", 0, 1)]),
            {"sms": 2},
        ),
        (
            "id,event_start_timestamp,iccid,traffic_type_id,traffic_type_description,volume\n"
            "1,2026-04-14 06:00:00,s1,5,Data,2\n2,2026-04-14 06:00:00,s1,6,SMS,1",
            {"sms": 1},
        ),
        ("sim,date,quantity,unit\ns1,2026-04-14,2,MB\ns1,2026-04-14,3,SMS\ns1,2026-04-14,4,min", {"sms": 3}),
        (
            "sim,date,Service,Usage (MB)\ns1,2026-04-14,GPRS,2\ns1,2026-04-14,SMS-MO,\ns1,2026-04-14,Voice,7",
            {"sms/outbound": 1},
        ),
        ("sim,date,Data (MB),SMS\ns1,2026-04-14,2,3\ns1,2026-04-15,,1\ns1,2026-04-16,0,0", {"sms": 4}),
        ("sim,date,MB,SMS MO,SMS MT,SMS\ns1,2026-04-14,2,3,1,4", {"sms/outbound": 3, "sms/inbound": 1}),
        (
            json.dumps(
                [
                    {
                        "iccid": "s1",
                        "date": "2026-04-14",
                        "data": {"volume": 2, "unit": "MB"},
                        "sms": {"volume": 5, "unit": "SMS"},
                    }
                ]
            ),
            {"sms": 5},
        ),
    ],
)
def test_sms_is_never_data_and_is_left_out_with_a_warning_or_billed_as_consumption(run, content, messages):
    left_out, billed = (
        run("traffic", content, unit="MB"),
        run("traffic", content, unit="MB", sms_metric="sms"),
    )
    assert (billed_bytes(left_out), consumed(left_out)) == (2 * MB, {})
    assert "--sms-metric" in left_out.warnings
    assert (billed_bytes(billed), consumed(billed)) == (2 * MB, messages)


@pytest.mark.parametrize(
    ("header", "values", "expected"),
    [
        ("Country,MCC,MNC", "de,262,1", {"country": "DE", "network": "26201"}),
        (
            "Country,Network,Zone",
            "USA,310-410,world",
            {"country": "US", "network": "310410", "zone": "world"},
        ),
        ("Country,Operator", "United Kingdom,Vodafone", {"country": "GB"}),
        ("Country,PLMN", "Atlantis,90140", {"network": "90140"}),
    ],
)
def test_country_network_and_zone_are_read(run, header, values, expected):
    (event,) = run("traffic", f"sim,date,bytes,{header}\ns1,2026-04-14,5,{values}").events
    assert event["data"] == {"account": "acme", "bytes": 5, **expected}


def test_a_carriers_own_rate_zone_is_not_taken_for_a_zone_of_the_catalog(run):
    (event,) = run("traffic", json.dumps([streamed(1, "Data", 1, 0)]), unit="bytes").events
    assert event["data"] == {"account": "acme", "bytes": 1, "network": "26207", "country": "DE"}


def test_only_a_record_that_starts_a_session_may_lack_a_volume(run):
    export = "User-Name,Acct-Session-Id,Acct-Status-Type,Timestamp,Bytes\ns1,a,{},1776348000,\ns1,a,Stop,1776348060,7".format
    assert run("traffic", export("Start"), cumulative=True).volumes == [7]
    radacct = "acctsessionid,username,acctstarttime,servicetype,acctinputoctets,acctoutputoctets"
    assert run("traffic", f"{radacct}\na,s1,2026-04-14 06:00,Framed-User,NULL,NULL").events == []
    with pytest.raises(RefusedError, match='row 2, "Bytes": has no value'):
        run("traffic", export("Interim-Update"), cumulative=True)


def test_where_keeps_the_rows_with_any_value_given_for_each_column(run):
    content = (
        "serial,enrolled,OS,Site\nd1,2026-04-01,iOS,a\nd2,2026-04-01,Android,a\nd3,x,Windows,a\nd4,x,iOS,b"
    )
    outcome = run("devices", content, where=[("os", "IOS"), ("os", "android"), ("#4", "a")])
    assert ([fact[0] for fact in outcome.facts], outcome.summary.filtered) == (["d1", "d2"], 2)
    with pytest.raises(RefusedError, match=r"--where Colour: .* no columns of that name"):
        run("devices", content, where=[("Colour", "red")])


def test_sim_names_the_sim_of_a_file_that_names_none(run):
    assert (
        run("traffic", "date,bytes\n2026-04-14,5", sim="8900100000000000101F").facts[0][0]
        == "8900100000000000101"
    )
    with pytest.raises(RefusedError, match='the file says "s2", but --sim says "s1"'):
        run("traffic", "sim,date,bytes\ns2,2026-04-14,5", sim="s1")


def test_consumption_takes_its_metric_from_a_column_or_the_option(run):
    long = run(
        "consumption",
        "User;Date;Metric;Quantity\nu1;2026-04-14;SMS;1,5",
        catalogs=[EXAMPLES / "catalog.toml"],
    )
    wide = run("consumption", "User,Date,API calls,Storage\nu1,2026-04-14,120,9", metric="api-calls")
    assert (consumed(long), consumed(wide)) == ({"sms": Fraction(3, 2)}, {"api-calls": 120})


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("fax,1", '"fax" is not a metric'),
        ("sms,-1", "not a quantity"),
        ("sms,5 GB", "not a quantity"),
        (f"sms,{10**18}", "18 digits"),
    ],
)
def test_wrong_consumption_is_a_bad_row(run, row, cause):
    with pytest.raises(RefusedError, match=f"row 2, .*{cause}"):
        run(
            "consumption",
            f"User,Date,Metric,Quantity\nu1,2026-04-14,{row}",
            catalogs=[EXAMPLES / "catalog.toml"],
        )
