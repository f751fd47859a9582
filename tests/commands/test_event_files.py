import json
import time
import tomllib

import pytest

from fleetbill_contracts.records import read_record
from fleetbill_core.calendar import parse_instant, parse_month
from fleetbill_core.errors import RefusedError
from fleetbill_files.events import read_events
from fleetbill_files.toml_lines import TomlLines
from fleetbill_simulation.pipeline import Simulation
from tests.support.events import catalog, configured, event

EVENTS = [
    configured(name="Müller Söhne"),
    event("device.enrolled", "2026-04-01", "d [1], {x}"),
    event("account.adjusted", "2026-04-02", "ref", amount="5", description='Two  "words"\u2028'),
]
LINES = "".join(json.dumps(one) + "\n" for one in EVENTS)
CATALOG = 'from = "2026-01"\ncurrency = "USD"\n[devices]\ntiers = [{{ name = "basic", price = {} }}]\n'
ACCOUNT = 'account = "acme"\nfrom = "2026-04"\ntax_rate = {}\n'


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Saves each text or bytes as a file, a, b and so on, and reads them together."""
    monkeypatch.chdir(tmp_path)

    def read(*contents, suffix="", published=None, **options):
        names = [f"{letter}{suffix}" for letter in "abcdef"[: len(contents)]]
        for name, content in zip(names, contents, strict=True):
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_events(names, published=published, **options))

    return read


@pytest.fixture
def flaws(read):
    def flaws(*contents, **options):
        with pytest.raises(RefusedError) as caught:
            read(*contents, **options)
        return str(caught.value).splitlines()

    return flaws


def april(*readings):
    """The invoice for one device in April, once all readings are published."""
    simulation = Simulation()
    for found in (found for reading in readings for found in reading):
        assert simulation.events.add(found.event), "this would be a dead letter"
    (invoice,) = simulation.close(parse_month("2026-04"))
    return invoice


@pytest.mark.parametrize(
    ("content", "places"),
    [
        (LINES, ["a, line 1", "a, line 2", "a, line 3"]),
        ("\n" + LINES.replace("\n", "\n \n") + "\x1a", ["a, line 2", "a, line 4", "a, line 6"]),
        (LINES.replace("\n", "\n\ufeff"), ["a, line 1", "a, line 2", "a, line 3"]),
        (json.dumps(EVENTS), ["a, line 1, event 1", "a, line 1, event 2", "a, line 1, event 3"]),
        (json.dumps(EVENTS, indent=2), ["a, line 2, event 1", "a, line 13, event 2", "a, line 24, event 3"]),
        (
            "\n".join(json.dumps(one, indent="\t") for one in EVENTS),
            ["a, line 1", "a, line 12", "a, line 23"],
        ),
    ],
    ids=["lines", "blank lines", "joined files", "array", "indented array", "indented events"],
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_every_layout_of_json_gives_the_same_events_and_their_places(read, content, places, line_end):
    found = read(content.replace("\n", line_end))
    assert [one.raw for one in found] == [json.dumps(one, separators=(",", ":")).encode() for one in EVENTS]
    assert [one.place for one in found] == places


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [json.dumps(EVENTS[0], ensure_ascii=False, indent=1), 'account = "acme"\r\nname = "Müller Söhne"\r\n'],
)
def test_json_and_toml_are_read_in_any_common_encoding_and_sent_as_utf_8(read, text, encoding):
    (found,) = read(text.encode(encoding))
    assert found.event.data == {"name": "Müller Söhne"}
    assert "Müller Söhne".encode() in found.raw


def test_an_encoding_that_the_file_does_not_show_can_be_named(read):
    (found,) = read('account = "a"\nname = "東京"'.encode("shift_jis"), encoding="shift_jis")
    assert found.event.data == {"name": "東京"}


def test_what_is_sent_keeps_unknown_attributes_and_numbers_as_written(read):
    text = json.dumps({**EVENTS[2], "traceparent": "00-1"}, indent=2).replace('"5"', "9007199254740993.10")
    (found,) = read(text)
    assert b'"amount":9007199254740993.10,' in found.raw
    assert b'"traceparent":"00-1"' in found.raw
    assert read_record("accounts", found.raw, (), None) == found.event


def test_an_array_is_read_across_the_pieces_in_which_it_is_held(read):
    many = [{**EVENTS[1], "id": str(number), "pad": "x" * 30_000} for number in range(450)]
    found = read("[\n" + ",\n".join(map(json.dumps, many)) + "\n]")
    assert [one.event.id for one in found] == [str(number) for number in range(450)]
    assert found[-1].place == "a, line 451, event 450"


def test_the_size_limit_is_on_what_is_sent_not_on_its_indentation(read, flaws):
    plans = {"skus": [{"name": f"plan-{number}", "price": "1"} for number in range(9000)]}
    indented = json.dumps(catalog(plans=plans), indent=8)
    assert len(indented) > 512 * 1024 > len(read(indented)[0].raw)
    assert "is over the limit of 64 KiB" in flaws(json.dumps({**EVENTS[1], "pad": "x" * 65_536}))[0]


@pytest.mark.parametrize("layout", ["{}\n{}\n", "[{},\n{}]"])
def test_an_event_far_past_a_limit_is_refused_by_that_limit(flaws, layout):
    good = json.dumps(EVENTS[1])
    (huge,) = flaws(layout.format(good, json.dumps({"pad": "x" * 13_000_000})))
    assert huge.startswith("a, line 2: its size is over the limit of 64 KiB")
    (deep,) = flaws(layout.format(good, "[" * 50_000))
    assert deep == "a, line 2: its nesting is over the limit of 32 levels"


def test_a_time_is_held_against_the_moment_of_publishing(flaws):
    assert flaws(LINES, published=parse_instant("2025-02-25T00:00:00Z")) == [
        "a, line 3, time: is over the limit of 400 days after it was sent"
    ]


def test_the_mistakes_of_all_files_come_in_one_refusal(flaws):
    lines = '{"id": "1"\n' + LINES + json.dumps(event("sim.traffic", "2026-04-01", bytes=-1))
    assert flaws(lines, b"%PDF-1.7", ACCOUNT.format('"x"'), "device,enrolled\nd1,2026-04-01\n") == [
        "a, line 1: is not JSON: expecting ',' delimiter at character 11",
        "a, line 5, data.bytes: must be greater than or equal to 0",
        "a, line 5, subject: is required",
        "b: this is a PDF, not text.",
        """c, line 3, tax_rate: 'x' is not a decimal number, such as "0.25\"""",
        "d: this is a table. Turn it into events with `fleetbill import`.",
    ]


@pytest.mark.parametrize(("count", "last"), [(25, "... and 5 more."), (5000, "... and at least 980 more.")])
def test_twenty_mistakes_are_shown_and_the_rest_counted(flaws, count, last):
    assert flaws("{}\n" * count)[19:] == ["a, line 20, type: is required", last]


@pytest.mark.parametrize(
    ("ending", "flaw"),
    [
        ("", "a, line 2: is not JSON: the file ends before the array's closing ]"),
        ("\n{}]", "a, line 3: is not JSON: a comma or ] must follow event 1"),
        (',\n{\n"id": x}]', "a, line 4: is not JSON: expecting value"),
    ],
)
def test_a_broken_array_is_refused_at_the_line_where_it_breaks(flaws, ending, flaw):
    assert flaws(f"[\n{json.dumps(EVENTS[1])}{ending}") == [flaw]


def test_a_toml_float_is_read_exactly(read):
    (found,) = read(CATALOG.format("123_456_789_012.123456789012"))
    assert (found.event.type, found.event.subject) == ("catalog.published", "default")
    assert found.event.data["devices"]["tiers"][0]["price"] == "123456789012.123456789012"


def test_publishing_the_same_files_twice_bills_nothing_twice(read):
    files = CATALOG.format(1), ACCOUNT.format(10), json.dumps(EVENTS[1])
    assert april(read(*files), read(*files)).total == april(read(*files)).total == "33.00"


@pytest.mark.parametrize(("versions", "total"), [((1, 2), "61.20"), ((2, 1), "30.30"), ((1, 2, 1), "30.30")])
def test_the_version_published_last_wins_in_whatever_order_they_arrive(read, versions, total):
    device = read(json.dumps(EVENTS[1]))
    files = [(CATALOG.format(number), ACCOUNT.format(number)) for number in versions]
    in_turn = [read(*pair) for pair in files]
    together = read(*(text for pair in files for text in pair))
    assert april(device, *reversed(in_turn)).total == april(device, reversed(together)).total == total


@pytest.mark.parametrize(
    "text",
    [
        'from = "2026-04"\n[[accounts]]\naccount = "a"\n[[accounts]]\naccount = "b"\nfrom = "2026-05"',
        '[accounts.a]\nfrom = "2026-04"\n[accounts.b]\nfrom = "2026-05"',
    ],
)
def test_a_file_may_hold_many_accounts_each_with_its_time(read, text):
    assert [(one.event.account, one.event.as_cloudevent()["time"]) for one in read(text)] == [
        ("a", "2026-04-01T00:00:00Z"),
        ("b", "2026-05-01T00:00:00Z"),
    ]


@pytest.mark.parametrize(
    ("written", "utc"),
    [
        ("2026-04-15", "2026-04-15T00:00:00Z"),
        ('"2026-04-15"', "2026-04-15T00:00:00Z"),
        ("2026-04-15 09:00:00+02:00", "2026-04-15T07:00:00Z"),
        ('"2026-04-15T09:00:00Z"', "2026-04-15T09:00:00Z"),
    ],
)
def test_settings_may_start_on_a_date_or_at_a_time(read, written, utc):
    assert read(f'account = "a"\nfrom = {written}')[0].event.time == parse_instant(utc)


def test_settings_with_no_time_take_effect_when_they_are_read(read):
    before = time.time_ns()
    assert before <= read('account = "a"', published=before + 10**16)[0].event.time <= time.time_ns()


def test_reset_gives_a_setting_its_default_back(read):
    earlier = read(CATALOG.format(1), ACCOUNT.format(10), json.dumps(EVENTS[1]))
    assert april(earlier, read('account = "acme"\nfrom = "2026-04"\nreset = ["tax_rate"]')).total == "30.00"


DISCOUNT = 'account = "acme"\n[[discounts]]\nid = "launch"\npercent = 50\nfrom = "2026-03"\n'


def test_an_account_file_grants_a_discount_and_a_later_one_ends_it(read):
    setup = read(CATALOG.format(1), ACCOUNT.format(0), json.dumps(EVENTS[1]))
    granted, ended = read(DISCOUNT), read(f'{DISCOUNT}through = "2026-03"')
    assert [located.event.type for located in granted] == ["discount.granted"]
    assert (april(setup, granted).total, april(setup, ended, granted).total) == ("15.00", "30.00")


def test_an_account_file_sets_a_payer_a_commitment_and_a_last_month(read):
    settings = {"billed_to": "partner", "commitment": "500", "last_month": "2026-12"}
    text = "".join(f'{name} = "{value}"\n' for name, value in settings.items())
    assert read(f"[accounts.a]\n{text}")[0].event.data == settings


def test_an_offset_may_lack_its_colon(read):
    written = json.dumps(EVENTS[1] | {"time": "2026-04-01T02:00:00.000+0200"})
    assert read(written)[0].event.time == parse_instant("2026-04-01T00:00:00Z")


@pytest.mark.parametrize(
    ("text", "flaw"),
    [
        (DISCOUNT.replace("50", "150"), "line 4, discounts[0].percent: "),
        (DISCOUNT.replace('id = "launch"', ""), "line 2, discounts[0].id: is required"),
        (f"{DISCOUNT}until = 3", "line 6, discounts[0].until: is not a known field"),
        (DISCOUNT + DISCOUNT.partition("\n")[2], "line 7, discounts[1].id: is the id of an earlier discount"),
        ('account = "a"\ndiscounts = "10%"', "line 2, discounts: must be a list of tables"),
        ('account = "a"\nfrom = 2026-04-15T09:00:00', "line 2, from: must be a month"),
        ('account = "a"\nfrom = 2026', "line 2, from: must be a month"),
        ('from = "1999-12"\n[[accounts]]\naccount = "a"', "line 1, from: is before the limit"),
        ('account = "a"\nreset = ["tax_rat"]', "line 2, reset[0]: 'tax_rat' is not a setting; did you mean"),
        ('account = "a"\nreset = "name"', "line 2, reset: must be a list"),
        ('account = "a"\nname = "A"\nreset = ["name"]', "line 3, reset[0]: name is both set and reset"),
        ('account = "a"\ncurrency = "USD"', "line 2, currency: is not a known field here"),
        ('account = "a"\ntax_rate = -nan', "line 2, tax_rate: 'NaN' is not a decimal number"),
        ('payment = "prepay"', "line 1, account: is required"),
        (
            '[[accounts]]\naccount = "a"\n\n[[accounts]]\nname = "B"',
            "line 4, accounts[1].account: is required",
        ),
        ('tax_rate = 19\n[[accounts]]\naccount = "a"', "line 1, tax_rate: belongs in an [[accounts]] table"),
        ('[[account]]\nname = "A"', "line 1, account: is an account's id; start each account with [["),
        ('[accounts]\naccount = "a"', "line 2, accounts.account: must be a table"),
        ('[accounts.a]\naccount = "b"', "line 2, accounts.a.account: differs from the name of its table"),
        (
            'account = "a"\nname = “A”',
            "line 2: is not TOML: invalid value at column 8, a left double quotation",
        ),
        ('account = "a"\nreset = [\n', "line 2: is not TOML: invalid value at the end of the file"),
    ],
)
def test_a_mistake_in_an_account_file_is_named_by_line_and_field(flaws, text, flaw):
    (found,) = flaws(text)
    assert found.startswith(f"a, {flaw}")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("# nothing yet", "is empty"),
        ("a." * 200_000 + "b = 1", "its nesting is over the limit of 32"),
        ("a = " + "[" * 5000, "its nesting is over the limit of 32"),
        ("a = " + "[" * 40 + "]" * 40, "its nesting is over the limit of 32"),
        ("a = " + "9" * 5000, "a number is over the limit"),
        ("#" * (2**24 + 1), "its size is over the limit of 16 MiB"),
    ],
    ids=["empty", "dotted", "unclosed", "nested", "digits", "size"],
)
def test_toml_past_a_limit_is_refused_as_a_whole(flaws, text, cause):
    (found,) = flaws(text, suffix=".toml")
    assert found.startswith(f"a.toml: {cause}")


def test_every_toml_key_is_found_on_its_line():
    """Each integer is the number of the line that it is on."""
    text = '''# [not] = a key
a = 2
text = """
b = [ # still "text"
"""""
raw = \'\'\'{ \\\'\'\'
"c.d" . 'e' = 7
when = 2026-04-01 09:00:00.5Z
list = [ 9, # ]
  [10, 1.5], { f.g = 10, "\\u0068" = [
    11 ] },
]
[[t]]
[[t.u]]
v = 15
[[ t ]]
[t.w]
v = 18
[[t.u]]
[[t.u]]
v = 21
'''

    def integers(value, path):
        if isinstance(value, dict | list):
            for step, item in value.items() if isinstance(value, dict) else enumerate(value):
                yield from integers(item, (*path, step))
        elif isinstance(value, int):
            yield path, value

    expected, lines = dict(integers(tomllib.loads(text), ())), TomlLines(text)
    assert len(expected) == 9
    assert {path: lines.line_of(path) for path in expected} == expected
    assert lines.line_of(("t", 1, "u", 0, "missing")) == 19
