"""MkDocs hooks that make a site of pages written to be read in a clone.

They add the README, CONTRIBUTING and a reference made from the code, and adapt the links.
"""

import posixpath
import re
from pathlib import Path
from types import ModuleType
from typing import Any

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page
from pygments.formatters import HtmlFormatter

import gridatlas
from gridatlas import accessor, sun, systems

ROOT = Path(__file__).parents[2]

# Pages that stand at the root of the clone, and their names on the site.
ROOT_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}

# The reference has a page for each part of the package that defines names of `gridatlas.__all__`.
TITLES = {
    "catalog": "Opening grids",
    "grids": "Grids",
    "fields": "Fields and statistics",
    "formats": "Reading and writing",
    "regridding": "Regridding and binning",
    "jobs": "Whole jobs",
    "plotting": "Plotting",
    "core": "Threads",
    "errors": "Errors and warnings",
}

COMMAND_PAGE = """\
::: mkdocs-click
    :module: gridatlas.cli
    :command: main
    :prog_name: gridatlas
"""

# A Markdown link or picture that leads to a file, and not to a web address or an anchor.
LINK = re.compile(r"\[(?P<text>[^\]]*)\]\((?P<path>[^)#:]+)(?P<anchor>#[^)]*)?\)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """Add what is not in docs/."""
    added = {name: (ROOT / source).read_text("utf-8") for source, name in ROOT_PAGES.items()}
    added |= reference_pages()
    added["site/code.css"] = HtmlFormatter().get_style_defs(".highlight")
    for name, content in added.items():
        files.append(File.generated(config, name, content=content))
    return files


def on_page_markdown(markdown: str, page: Page, **_: Any) -> str:
    """Adapt a page's links, which are written for its place in the clone."""
    folder = "." if page.file.src_uri in ROOT_PAGES.values() else "docs"
    return LINK.sub(lambda link: link_on_site(link, folder), markdown)


def link_on_site(link: re.Match[str], folder: str) -> str:
    """The link as the site needs it. One to a source file becomes that file's path, as text."""
    path = posixpath.normpath(posixpath.join(folder, link["path"]))
    if path in ROOT_PAGES or path.startswith("docs/"):
        name = ROOT_PAGES.get(path, path.removeprefix("docs/"))
        return f"[{link['text']}]({name}{link['anchor'] or ''})"
    if path.endswith(link["text"].rstrip("/")):
        return f"`{path}`"
    return f"{link['text']} (`{path}`)"


def reference_pages() -> dict[str, str]:
    """The Markdown of each page of the reference, by its name on the site."""
    names: dict[str, list[str]] = {part: [] for part in TITLES}
    for name in sorted(gridatlas.__all__, key=str.swapcase):  # functions before classes
        member = getattr(gridatlas, name)
        if not isinstance(member, ModuleType):
            part = member.__module__.split(".")[1].lstrip("_")
            names[part].append(f"gridatlas.{name}")

    pages = {part: page_of(TITLES[part], names[part]) for part in TITLES}
    pages["accessor"] = page_of("The xarray accessors", public_names(accessor))
    pages["sun"] = page_of("gridatlas.sun", public_names(sun))
    pages["systems"] = page_of("gridatlas.systems", public_names(systems))
    pages["command"] = COMMAND_PAGE
    return {f"reference/{part}.md": text for part, text in pages.items()}


def public_names(module: ModuleType) -> list[str]:
    return [f"{module.__name__}.{name}" for name in module.__all__]


def page_of(title: str, names: list[str]) -> str:
    """A page on which mkdocstrings puts the docstring of each name."""
    return "\n\n".join([f"# {title}", *(f"::: {name}" for name in names)]) + "\n"
