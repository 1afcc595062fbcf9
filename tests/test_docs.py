"""The manual's examples work, its links lead somewhere, and it leaves nothing out."""

import importlib
import shlex
import tomllib
from urllib.parse import unquote, urlsplit

import pytest
from msgspec import inspect

from edge_agent import Config
from edge_agent.agent.sources import EXTRA_KINDS, open_configured_source
from edge_agent.cli.main import COMMANDS
from hw.registry import KINDS
from hw.settings import convert
from tests.support.cells import RATED
from tests.support.command import capwatch
from tests.support.manual import PAGES, REPO, Page, calls_in

CALLS = [
    pytest.param(words, id=f"{page}: {shlex.join(words)[:50]}")
    for page in PAGES
    for words in page.commands()
]
CODE_WORDS = set().union(*(page.code_words() for page in PAGES))


@pytest.mark.parametrize("page", [page for page in PAGES if page.examples("python")], ids=str)
def test_python_examples_run(page, tmp_path, monkeypatch):
    """In order and in one namespace, as a reader would type them."""
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for example in page.examples("python"):
        exec(compile(example.text, example.place, "exec"), names)


@pytest.mark.parametrize("example", [e for page in PAGES for e in page.examples("toml")], ids=str)
def test_toml_examples_are_parts_of_a_configuration(example):
    table = tomllib.loads(example.text)
    config = convert(table | {"cell": RATED | table.get("cell", {})}, Config)
    if config.source:
        open_configured_source(config).close()  # checks its settings, and opens no device


@pytest.mark.parametrize("words", CALLS)
def test_command_lines_parse(words, monkeypatch):
    for name in COMMANDS:
        monkeypatch.setattr(importlib.import_module(f"edge_agent.cli.{name}"), "run", lambda _: 0)
    result = capwatch(*words)
    assert result.code == 0, result.err


@pytest.mark.parametrize(
    ("line", "calls"),
    [
        ("sudo -u capwatch capwatch doctor  # as the service", [["doctor"]]),
        ("zcat a.gz | .venv/bin/capwatch analyze - 2>log | jq .", [["analyze", "-"]]),
        ('capwatch fit "a; b" > c && ssh pi capwatch status', [["fit", "a; b"], ["status"]]),
        ("sudo systemctl start capwatch", []),
    ],
)
def test_calls_are_found_in_shell_lines(line, calls):
    assert calls_in(line) == calls


@pytest.mark.parametrize("page", PAGES, ids=str)
def test_relative_links_resolve(page):
    def resolves(link):
        target = page.path.parent / unquote(link.path) if link.path else page.path
        if not (target.exists() and target.resolve().is_relative_to(REPO.resolve())):
            return False
        return not link.fragment or unquote(link.fragment) in Page(target).anchors()

    links = map(urlsplit, page.links())
    assert [link.geturl() for link in links if not link.scheme and not resolves(link)] == []


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    linked = {urlsplit(link).path for link in readme.links()}
    assert [str(page) for page in others if f"docs/{page}" not in linked] == []


def setting_names(kind):
    for option in getattr(kind, "types", ()):
        yield from setting_names(option)
    for field in getattr(kind, "fields", ()):
        yield field.encode_name
        yield from setting_names(field.type)


def test_every_setting_and_kind_of_source_is_named():
    names = {*setting_names(inspect.type_info(Config)), *KINDS, *EXTRA_KINDS}
    assert {"rated_f", "hysteresis", "timeout_s"} < names
    assert names - CODE_WORDS == set()


def test_every_command_is_shown():
    text = " ".join(page.text for page in PAGES)
    assert [name for name in COMMANDS if f"capwatch {name}" not in text] == []
