"""Make a site of pages that are written as plain Markdown, with no directives in them.

The sidebar is read from the lists in index.md. The files that the pages link to, such as the
README and the examples, become pages under docs/repository/, and the links are pointed there.
"""

import os
import re
import shutil
from pathlib import Path

from api_pages import MODULES

DOCS = Path(__file__).resolve().parents[1]
ROOT = DOCS.parent
LINKED_FILES = ("README.md", "properties/*.md", "properties/*.py", "docs/examples/*.*")
LANGUAGES = {".py": "python", ".toml": "toml", ".json": "json"}
LINK_TARGET = re.compile(r"(?<=\]\()[^)#:]+(?=[)#])")

PAGE_OF_FILE = {
    file: DOCS / "repository" / f"{file.relative_to(ROOT)}.md".replace(".md.md", ".md")
    for pattern in LINKED_FILES
    for file in ROOT.glob(pattern)
}


def relinked(text, written_in, shown_in):
    """Point links that are relative to one folder at the site's pages, from another folder."""

    def on_the_site(link):
        target = (written_in / link[0]).resolve()
        return Path(os.path.relpath(PAGE_OF_FILE.get(target, target), shown_in)).as_posix()

    return LINK_TARGET.sub(on_the_site, text)


def write_linked_files(app):
    shutil.rmtree(DOCS / "repository", ignore_errors=True)
    for file, page in PAGE_OF_FILE.items():
        text = file.read_text("utf-8")
        if file.suffix == ".md":
            body = relinked(text, file.parent, page.parent)
        else:
            language = LANGUAGES.get(file.suffix, "text")
            body = f"# `{file.relative_to(ROOT).as_posix()}`\n\n````{language}\n{text}\n````\n"
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(f"---\norphan: true\n---\n{body}", "utf-8")


def toctree(caption, pages):
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def sidebar(index):
    """One group of pages for each section of the index, and then the API reference."""
    groups = ""
    for section in index.split("\n## ")[1:]:
        caption, _, links = section.partition("\n")
        groups += toctree(caption, re.findall(r"\]\(([\w-]+)\.md\)", links))
    return groups + toctree("API", [f"api/{module}" for module in MODULES])


def prepare_page(app, name, source):
    if "/" not in name:
        source[0] = relinked(source[0], DOCS, DOCS)
    if name == "index":
        source[0] += sidebar(source[0])


def setup(app):
    app.connect("builder-inited", write_linked_files)
    app.connect("source-read", prepare_page)
    return {"parallel_read_safe": True}
