import json

from tests.commands.serverless import fleetbill, rows
from tests.support.events import catalog

GOOD = """\
name = "eu"
from = "2026-03"
currency = "EUR"
[devices]
tiers = [{ name = "basic", price = 0.1 }]
[[sims.rate_plans]]
name = "year"
term_months = 12
access_fee = "11"
included_kb = 2048
"""
BAD = """\
name = ""
from = 2026-01-01
currency = "EURO"
[devices]
tiers = [
  { name = "basic", price = "0,10" },
  { name = "pro", prise = "1" },
]
[[sims.rate_plans]]
name = "a"
access_fee = inf
[[sims.rate_plans]]
name = "b"
included_kb = "1024"
fees.provison = 1
overage_per_mb = { mode = "volume", bands = [{ up_to = 5, unit = 1 }] }
"""


def check(text, *arguments):
    return fleetbill("catalog", "check", "-", *arguments, input=text)


def test_a_good_catalog_is_summarised():
    done = check(GOOD)
    shown = rows(done.stdout)
    assert (done.returncode, shown[0]) == (0, "Catalog eu is valid: in EUR, from March 2026.")
    assert "Devices basic 0.10 a day" in shown
    assert "SIMs year 11.00 for 12 months 2 MB pooled, then 0.00 a MB" in shown


def test_json_gives_a_good_catalog_with_its_defaults():
    result = json.loads(check(GOOD, "--json").stdout)
    (found,) = result["catalogs"]
    assert (result["valid"], result["mistakes"], found["name"]) == (True, [], "eu")
    assert found["devices"] == {"per": "day", "tiers": [{"name": "basic", "price": "0.1"}]}


def test_every_mistake_is_named_by_line_and_field():
    done = check(BAD, "--json")
    result = json.loads(done.stdout)
    assert (done.returncode, result["valid"]) == (1, False)
    assert [(one["line"], one["field"]) for one in result["mistakes"]] == [
        (1, "name"),
        (2, "from"),
        (3, "currency"),
        (6, "devices.tiers[0].price"),
        (7, "devices.tiers[1].price"),
        (7, "devices.tiers[1].prise"),
        (11, "sims.rate_plans[0].access_fee"),
        (14, "sims.rate_plans[1].included_kb"),
        (15, "sims.rate_plans[1].fees.provison"),
        (16, "sims.rate_plans[1].overage_per_mb"),
    ]


def test_mistakes_go_to_standard_error_however_many_there_are():
    done = check(GOOD + "".join(f"\nunknown_{number} = 1" for number in range(30)) + "\npoled = true")
    assert (done.returncode, done.stdout, len(rows(done.stderr))) == (1, "", 31)
    assert rows(done.stderr)[-1] == (
        "standard input, line 42, sims.rate_plans[0].poled: is not a known field; did you mean pooled?"
    )


def test_a_catalog_may_be_checked_as_its_event():
    assert check(json.dumps(catalog(name="us"), indent=2)).stdout.startswith("Catalog us is valid")


def test_an_account_file_is_not_called_a_valid_catalog():
    done = check('account = "acme"')
    assert done.returncode == 1
    assert "holds no catalog" in done.stderr


def test_a_file_that_cannot_be_read_is_a_mistake_in_json_too(tmp_path):
    done = fleetbill("catalog", "check", "gone.toml", "--json", cwd=tmp_path)
    assert done.returncode == 1
    assert json.loads(done.stdout)["mistakes"] == [
        {"file": "gone.toml", "line": None, "field": None, "cause": "there is no such file."}
    ]
