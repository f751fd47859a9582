import ast
import re
from collections import Counter
from pathlib import Path

import pytest
import typer.main

from fleetbill_cli.main import COMMANDS, build
from tests.support.billing import Books
from tests.support.cases import CASES, play

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def leaves(command, path=()):
    for name, inner in command.commands.items():
        if hasattr(inner, "commands"):
            yield from leaves(inner, (*path, name))
        else:
            yield " ".join((*path, name)), inner


def test_the_commands_page_has_every_command_with_exactly_its_options():
    usages = re.findall(r"^\| `([^`]+)`", (ROOT / "docs/commands.md").read_text(), re.MULTILINE)
    for name, command in leaves(typer.main.get_command(build(list(COMMANDS)))):
        [usage] = [usage for usage in usages if f"{usage} ".startswith(f"{name} ")]
        options = {parameter.opts[0] for parameter in command.params if parameter.opts[0].startswith("--")}
        if name == "import":
            assert all(option in (ROOT / "docs/imports.md").read_text() for option in options)
        else:
            assert set(re.findall(r"--[a-z-]+", usage)) == options - {"--json"}, name


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_in_the_manual_leads_somewhere():
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)# ]*)#?([^) ]*)[^)]*\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []


CODE_LINK = re.compile(r"\[`([\w.]+)`\]\(\.\./((?:libs|services)/[\w/]+\.py)\)")
CASE_LINK = re.compile(r"\]\(\.\./tests/cases/([\w-]+)\.json\)")
TEST_LINK = re.compile(r'\]\(\.\./(tests/[\w/]+\.py) "(test_\w+)"\)')


def functions_in(path):
    """A method is named as Class.method."""
    for node in ast.parse((ROOT / path).read_text()).body:
        if isinstance(node, ast.FunctionDef):
            yield node.name
        elif isinstance(node, ast.ClassDef):
            yield from (
                f"{node.name}.{inner.name}" for inner in node.body if isinstance(inner, ast.FunctionDef)
            )


def test_every_heading_of_the_rules_links_to_its_function_and_a_worked_case_or_test():
    _, *sections = re.split(r"^##+ ", (ROOT / "docs/rules.md").read_text(), flags=re.MULTILINE)
    assert sections
    for section in sections:
        heading, cases = section.splitlines()[0], CASE_LINK.findall(section)
        assert CODE_LINK.search(section), f"{heading} links to no function"
        tests = TEST_LINK.findall(section)
        assert cases or tests, f"{heading} links to no case and no test"
        assert set(cases) <= CASES.keys(), f"{heading} links to a case that does not exist"
        assert [name for path, name in tests if name not in functions_in(path)] == []


@pytest.mark.parametrize("page", ["rules.md", "architecture.md"])
def test_a_linked_function_is_in_the_linked_file(page):
    links = CODE_LINK.findall((ROOT / "docs" / page).read_text())
    assert links
    assert [(name, path) for name, path in links if name not in functions_in(path)] == []


def test_the_worked_case_of_alerts_raises_the_notices_that_it_lists():
    case, books = CASES["sims-alerts-and-notices"], Books()
    play(case, books)
    raised = Counter(
        (cause.kind, cause.subject, cause.percent) for cause in books.metered["acme", "sims"].causes
    )
    assert raised == Counter(
        (notice["kind"], notice["subject"], notice.get("percent")) for notice in case["notices"]
    )
