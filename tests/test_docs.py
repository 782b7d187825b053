"""The examples in the docs are true."""

import re
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import pytest

from fixbus.config import checked_settings
from fixbus.stream.driver import Driver

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
ANSWERED_BY = {"DO": "statistics", "BT": "market-structure", "DW": "trade-aggregation", "e": "security-status"}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def having(language):
    return pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, language)], ids=lambda p: p.name)


@having("fix")
def test_each_exchange_is_what_the_service_answers(page):
    written = [line for block in blocks(page, "fix") for line in block.splitlines() if line]
    request_type = re.search(r"client> 35=(\w+)", "\n".join(written))[1]
    driver = Driver(entry_points(group="fixbus.services")[ANSWERED_BY[request_type]].load()[-1])
    played = []
    for line in written:
        speaker, _, text = line.partition("> ")
        if speaker != "fixbus":
            answers = {"feed": driver.feed, "client": driver.ask}[speaker](text)
            played += [line, *(f"fixbus> {answer}" for answer in answers)]
    assert played == written


@having("python")
def test_python_examples_run(page):
    exec(compile("\n".join(blocks(page, "python")), str(page), "exec"), {"__name__": __name__})


@having("toml")
def test_settings_examples_are_valid(page):
    for block in blocks(page, "toml"):
        values = tomllib.loads(block)
        assert values.keys() <= type(checked_settings(values, page.name)).model_fields.keys()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
