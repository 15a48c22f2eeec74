"""Every command, query, program and settings file in the docs runs, and every link leads somewhere."""

import os
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest
import typer.main

from carrysim.cli.app import app
from carrysim.config.loading import load_settings
from carrysim.strategies.registry import build_strategies
from tests.support.commands import succeeds

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.M | re.S)


def run_shell(script):
    """The commands run in this process, which spares each a start-up. Returns what they print."""
    commands = [shlex.split(line, comments=True) for line in script.replace("\\\n", " ").splitlines()]
    assert {program for program, *_ in commands} == {"carrysim"}
    return "".join(succeeds(*words).out for _, *words in commands)


def save(text, otherwise="block.py"):
    """A block that opens with a file's name in a comment is saved under it."""
    named = re.match(r"# (\S+\.(toml|py|csv))", text)
    file = Path(named[1] if named else otherwise)
    file.parent.mkdir(exist_ok=True)
    file.write_text(text, encoding="utf-8")
    return file


def load_toml(text):
    build_strategies(load_settings(save(text, "block.toml")).strategies)


@each_page
def test_the_blocks_run_in_order_in_an_empty_folder(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, text in blocks(page):
        assert language in ("sh", "python", "sql", "toml", "csv", "console", "text", "ini")
        if language == "sh":
            run_shell(text)
        elif language == "python":
            save(text)
            exec(text, names)
        elif language == "toml":
            load_toml(text)
        elif language == "csv":
            save(text)
        elif language == "sql":
            if not Path(os.environ["CARRYSIM_LEDGER"]).exists():
                succeeds("replay", "examples/momentum.toml", "--end", "2000-03-01")
            succeeds("sql", text)


@each_page
def test_commands_that_cannot_run_here_use_real_options(page):
    commands = typer.main.get_command(app).commands
    for language, text in blocks(page):
        for line in re.findall(r"^\$ carrysim (.*)", text.replace("\\\n", " "), re.M) * (
            language == "console"
        ):
            name, *words = shlex.split(line, comments=True)
            known = {option for parameter in commands[name].params for option in parameter.opts}
            assert {word for word in words if re.match("--[a-z]", word)} <= known, line


@each_page
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        linked = page.parent / target if target else page
        if linked.suffix == ".md" or (ROOT / "carrysim").exists():  # a wheel is tested without the checkout
            assert linked.exists(), target
        if anchor:
            headings = re.findall("^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                anchor
            )


def test_the_ledger_guide_shows_what_its_commands_print(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = ""
    for language, text in blocks(ROOT / "docs" / "ledger-guide.md"):
        if language == "toml":
            save(text)
        elif language == "sh":
            printed = run_shell(text)
        else:
            assert text in printed


@pytest.mark.parametrize("name", ["commands", "reference"])
def test_a_made_page_is_current(name):
    made = runpy.run_path(str(ROOT / f"docs/make_{name}.py"))["page"]()
    assert (ROOT / f"docs/{name}.md").read_text(encoding="utf-8") == made, (
        f"Run `python docs/make_{name}.py`."
    )
