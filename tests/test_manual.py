"""The manual's links, and its reference against the code.

Run this file as a script to write docs/commands.md anew.
"""

import re

import click
import pytest
from helpers import ROOT

from depsim.cli import commands
from depsim.steps.catalogue import KINDS
from depsim.tables.warnings import Code

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), ROOT / "config" / "README.md"])
COMMANDS = ROOT / "docs" / "commands.md"
INTRODUCTION = """# Commands

`depsim COMMAND --help` explains each option. `CONFIG` defaults to `config/config.yaml`.

| `depsim` | what it does | options |
| --- | --- | --- |
"""


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def links(page):
    """Each as the file that it names, and the anchor in that."""
    for target in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page)):
        if "://" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


def page_of_commands():
    rows = []
    for name, command in sorted(commands.commands.items()):
        usage = command.collect_usage_pieces(click.Context(command))[1:]
        summary = " ".join(command.help.split("\n\n")[0].split()).replace("<results>", "results")
        options = [f"`{x.opts[0]}`" for x in command.params if isinstance(x, click.Option)]
        rows.append(f"| `{' '.join([name, *usage])}` | {summary} | {', '.join(options)} |\n")
    return INTRODUCTION + "".join(rows)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    broken = [
        f"{path}#{anchor}"
        for path, anchor in links(page)
        if not path.exists() or (anchor and anchor not in anchors(path))
    ]
    assert broken == []


def test_the_readme_lists_every_page_and_every_figure_is_shown():
    assert set(PAGES) - {path for path, _ in links(ROOT / "README.md")} == {ROOT / "README.md"}
    assert set(ROOT.glob("docs/figures/*")) <= {path for page in PAGES for path, _ in links(page)}


def test_the_pages_that_the_source_names_exist():
    patterns = ["src/**/*.py", "workflow/**/*.smk", "benchmarks/*.py", "config/*.yaml"]
    texts = [path.read_text() for pattern in patterns for path in ROOT.glob(pattern)]
    named = {ROOT / name for text in texts for name in re.findall(r"docs/\w+\.md", text)}
    assert named
    assert named <= set(PAGES)


def test_the_page_of_commands_is_current():
    assert COMMANDS.read_text() == page_of_commands(), "run: python tests/test_manual.py"


def test_every_table_is_documented():
    manual = (ROOT / "docs" / "outputs.md").read_text()
    tables = [table for kind in KINDS.values() for table in kind.tables]
    assert [table for table in tables if f"`{table}`" not in manual] == []


def test_every_code_of_a_warning_is_documented():
    manual = (ROOT / "docs" / "sweeps.md").read_text()
    assert [code for code in Code if f"`{code}`" not in manual] == []


if __name__ == "__main__":
    COMMANDS.write_text(page_of_commands())
