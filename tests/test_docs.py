"""Every code block in the docs runs, and a `text` block after it is what it prints."""

import contextlib
import importlib
import io
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("Agg")
ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *ROOT.glob("properties/*.md")]
BLOCK = re.compile(r"^```(python|bash)\n(.*?)^```\n(?:```text\n(.*?)^```\n)?", re.S | re.M)


def run_block(language, code, names):
    if language == "python":
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(code, names)
        return printed.getvalue()
    command = f'riskmech() {{ "{sys.executable}" -m riskmech "$@"; }}\n{code}'
    settings = {**os.environ, "PYTHONPATH": str(ROOT), "COLUMNS": "100"}
    return subprocess.check_output(["bash", "-ec", command], text=True, env=settings)


def trimmed(text):
    return [line.rstrip() for line in text.strip("\n").splitlines()]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_code_blocks_run_and_print_what_is_shown(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for language, code, shown in BLOCK.findall(page.read_text("utf-8")):
        assert trimmed(run_block(language, code, names)) == trimmed(shown), code


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_files_and_folders_named_exist(page):
    folders = [ROOT / name for name in ("riskmech", "properties", "tests")]
    paths = [path.as_posix() for own in folders for path in (own, *own.rglob("*"))]
    named = re.findall(r"`([\w/]+\.py|[\w/]+(?=/`))/?`", page.read_text("utf-8"))
    assert [name for name in named if not any(own.endswith(f"/{name}") for own in paths)] == []


def test_the_reference_has_every_public_name():
    sections = (ROOT / "docs" / "reference.md").read_text("utf-8").split("\n## ")[1:]
    for section in sections:
        module = importlib.import_module(section.split("`")[1])
        assert [name for name in module.__all__ if not re.search(rf"`{name}[`(]", section)] == []
    assert len(sections) == 5


def test_the_index_has_every_page():
    index = (ROOT / "docs" / "index.md").read_text("utf-8")
    assert [p.name for p in ROOT.glob("docs/*.md") if f"({p.name})" not in index] == ["index.md"]
