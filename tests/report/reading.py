"""Reads a page as a person would, and as a browser does."""

import contextlib
import json
import re
import shutil

import pytest
from markupsafe import Markup

from tests.results.making import record_of
from thermofleet.report.run_page import run_page
from thermofleet.results.scoring import score

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
LIVE = {
    "complete": True,
    "asked_speed": 60.0,
    "kept_speed": 59.9,
    "followers_lost": 0,
    "steps_without_dispatch": 0,
    "dropped_messages": {},
}


def page_of(folder, scenario, experiment, record=None, live=None):
    record, path = record or record_of(experiment), folder / "report.html"
    figures = score(record, experiment, scenario.score_from_h * 3600)
    path.write_text(run_page(scenario, experiment, record, figures, live), "utf-8", "replace")
    return path


def words_of(path):
    body = re.search(r"<body>(.*?)<script", path.read_text(encoding="utf-8"), re.S)[1]
    return Markup(body.replace("><", "> <")).striptags()


def plots_of(path):
    return json.loads(re.search(r'id="plots">(.*?)</script>', path.read_text(encoding="utf-8"))[1])


@contextlib.contextmanager
def offline_tab():
    """A tab with no network. A script error, a refusal or a request fails the test."""
    if not CHROMIUM:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        tab = browser.new_page(offline=True, timezone_id="Asia/Tokyo")
        tab.set_default_timeout(120_000)
        tab.on("pageerror", lambda error: faults.append(error.message))
        tab.on("console", lambda line: line.type == "error" and faults.append(line.text))
        own = ("file:", "data:", "blob:")
        tab.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
        yield tab
        browser.close()
    assert faults == []


def show(tab, path, width):
    tab.set_viewport_size({"width": width, "height": 900})
    tab.goto(path.as_uri())
    tab.wait_for_selector("body[data-drawn]")
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    assert tab.locator(".chart:has(.scatterlayer path)").count() == len(plots_of(path))
