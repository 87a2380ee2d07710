"""The examples in the README, the manual and the notebooks run, and the reference is complete."""

import doctest
import re
import shlex
import shutil
from pathlib import Path

import click
import nbclient
import nbformat
import pytest

import gridatlas as ga
from gridatlas.cli import main
from gridatlas.core import _limits

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"```(python|console)\n(.*?)```", page.read_text(), re.S)


@pytest.mark.filterwarnings("ignore:.*init=:FutureWarning")
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name
)
def test_examples(page, cli):
    shutil.copytree(ROOT / "examples", "examples")
    names, runner = {}, doctest.DocTestRunner()
    for kind, text in blocks(page):
        if kind == "python":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, None, 0)
            result = runner.run(test, clear_globs=False)
            assert (result.failed, result.attempted > 0) == (0, True)
            names = test.globs
        for command, output in re.findall(r"^\$ gridatlas (.*)\n((?:[^$].*\n)*)", text, re.M):
            printed = cli(*shlex.split(command)).stdout
            if output.endswith("...\n"):  # the page shows only the start
                output = output.removesuffix("...\n")
                printed = printed[: len(output)]
            assert printed == output


@pytest.mark.parametrize(
    "path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem
)
def test_notebooks_run_and_draw(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    notebook = nbformat.read(path, 4)
    nbclient.execute(notebook, cwd=str(path.parent))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
                plain = [re.sub(r"[^\w -]", "", heading) for heading in headings]
                assert anchor in [heading.replace(" ", "-") for heading in plain], (page, anchor)


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text().partition("## Manual")[2]
    listed = {ROOT / target for target in re.findall(r"\]\((\S+\.md)\)", table)}
    assert listed == set(PAGES) - {ROOT / "README.md"}


def test_the_architecture_names_real_files():
    page = (ROOT / "docs" / "architecture.md").read_text()
    paths = re.findall(r"`([\w/]+(?:/|\.pyi?|\.toml))`", page)
    folders = (ROOT, ROOT / "src" / "gridatlas")
    assert paths
    assert [path for path in paths if not any((f / path).exists() for f in folders)] == []


def test_the_reference_is_complete():
    def words(name):
        return set(re.findall(r"[\w-]+", (ROOT / "docs" / name).read_text()))

    systems = [
        name for module in ga.systems.__all__ for name in getattr(ga.systems, module).__all__
    ]
    assert {*ga.__all__, *systems} <= words("api.md")
    assert set(ga.sun.__all__) <= words("sun.md")
    context = click.Context(main)
    options = [option for p in main.get_command(context, "convert").params for option in p.opts]
    assert {*main.list_commands(context), *(o for o in options if o[0] == "-")} <= words(
        "command.md"
    )

    units = {"KiB": 2**10, "MiB": 2**20, "GiB": 2**30, "TiB": 2**40, "": 1}
    table = (ROOT / "docs" / "input.md").read_text().partition("## Limits")[2]
    stated = [
        int(n.replace(",", "")) * units[unit]
        for n, unit in re.findall(r"\| ([\d,]+) ?(\wiB)?", table)
    ]
    assert sorted(stated) == sorted(
        v.most for v in vars(_limits).values() if isinstance(v, _limits.Limit)
    )
