"""Every link in the manual, and every mention of one of its pages, leads somewhere."""

import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
SOURCES = ["common", "aggregator", "device_agent", "thermal_plant", "thermofleet"]
FOLDERS = [*SOURCES, ".ci", "benchmarks", "deploy", "docs", "examples", "tests"]
LINK = re.compile(r"\]\((?!\w+:)([^)\s]+)\)")
MENTION = re.compile(r"(?<![\w/.-])docs/[\w/-]+\.md(?:#[\w-]+)?")
CODE_PATH = re.compile(rf"`((?:{'|'.join(SOURCES)}|deploy|tests)/[\w/.-]*(?:\.py|\.sh|/))`")


def files():
    """Named folders only: a checkout also holds its user's runs, keys and environments."""
    found = [*ROOT.iterdir(), *(path for name in FOLDERS for path in (ROOT / name).rglob("*"))]
    return [path for path in found if path.is_file() and "__pycache__" not in path.parts]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.S)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.+)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def resolves(target, source, folder):
    name, _, anchor = target.partition("#")
    path = folder / name if name else source
    return path.exists() and (not anchor or anchor in anchors(path))


def broken(references):
    assert references
    return [
        f"{source.relative_to(ROOT)}: {target}"
        for target, source, folder in references
        if not resolves(target, source, folder)
    ]


def test_links_and_their_anchors_resolve():
    pages = [path for path in files() if path.suffix == ".md"]
    links = [(link, page, page.parent) for page in pages for link in LINK.findall(prose(page))]
    assert broken(links) == []


def test_pages_that_any_file_mentions_exist():
    texts = {path: path.read_text(encoding="utf-8", errors="replace") for path in files()}
    mentions = [(name, path, ROOT) for path in texts for name in MENTION.findall(texts[path])]
    assert broken(mentions) == []


def test_source_files_that_the_manual_names_exist():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    paths = [(name, page, ROOT) for page in pages for name in CODE_PATH.findall(prose(page))]
    assert broken(paths) == []


def test_a_missing_page_or_heading_is_noticed(tmp_path):
    page = tmp_path / "page.md"
    page.write_text("## 1. The agent's `law`\n```sh\n# a comment\n```\n", encoding="utf-8")
    assert resolves("#1-the-agents-law", page, tmp_path)
    assert not resolves("page.md#a-comment", page, tmp_path)
    assert not resolves("other.md", page, tmp_path)
