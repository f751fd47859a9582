import re
from pathlib import Path

import typer.main

from fleetbill_cli.main import COMMANDS, build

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
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            assert not anchor or anchor in anchors(target), (page.name, path, anchor)


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[2:] if f"(docs/{page.name})" not in readme] == []
