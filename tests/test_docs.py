"""Every example in the docstrings, the README and the manual runs as written."""

import ast
import doctest
import importlib
import inspect
import json
import pkgutil
import re
import shlex
from dataclasses import is_dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
from numpydoc.docscrape import NumpyDocString

import pyflexvl as fx
from pyflexvl.cli import app, main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def documented_modules():
    for module in pkgutil.walk_packages(fx.__path__, "pyflexvl."):
        if ">>>" in Path(importlib.util.find_spec(module.name).origin).read_text("utf-8"):
            yield module.name


@pytest.fixture(autouse=True)
def scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    yield
    plt.close("all")


@pytest.mark.parametrize("name", list(documented_modules()))
def test_docstrings(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, capsys):
    """Python blocks share a namespace. In a console block, the output shown must appear."""
    namespace = {}
    for language, code in BLOCK.findall(page.read_text("utf-8")):
        if language == "python":
            exec(compile(code, page.name, "exec"), namespace)
            continue
        for session in code.split("$ pyflexvl ")[1:]:
            command, *shown = session.splitlines()
            capsys.readouterr()
            assert main(shlex.split(command)) == 0
            printed = " ".join(" ".join(capsys.readouterr()).split())
            for line in shown:
                assert " ".join(line.split()).removesuffix("...") in printed


def test_the_readme_main_job(capsys):
    command = re.search(r"\.venv/bin/pyflexvl (.*)", PAGES[0].read_text("utf-8"))[1]
    assert main(shlex.split(command)) == 0
    assert "0.096790, proved" in capsys.readouterr().out


def test_the_readme_headline_questions(capsys):
    readme = PAGES[0].read_text("utf-8")
    sweep, headroom = map(shlex.split, re.findall(r"\| `pyflexvl (.+?)`", readme))
    assert main(sweep) == 0
    assert "17@0  74@0   0.096790" in capsys.readouterr().out
    bus, firm, flexible = re.search(r"Bus (\d+) takes (\S+) MW.* or (\S+) MW", readme).groups()
    assert main([*headroom, "--buses", bus]) == 0
    assert f"bus {bus}: {firm} MW firm, {flexible} MW at 0.5%" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore:2 of 120 outages are left out")
def test_the_notebook_shows_what_its_code_gives(capsys, monkeypatch):
    monkeypatch.setattr("warnings.formatwarning", None)  # So that the notebook's own is undone.
    cells = json.loads((ROOT / "examples" / "tour.ipynb").read_text("utf-8"))["cells"]
    namespace = {}
    for cell in (cell for cell in cells if cell["cell_type"] == "code"):
        *statements, last = ast.parse("".join(cell["source"])).body
        if isinstance(last, ast.Expr):
            last = ast.parse(f"_shown = {ast.unparse(last)}").body[0]
        exec(compile(ast.Module([*statements, last], []), "tour.ipynb", "exec"), namespace)
        outputs = cell["outputs"]
        stored = "".join("".join(o["text"]) for o in outputs if o.get("name") == "stdout")
        assert capsys.readouterr().out == stored
        for output in (o for o in outputs if o["output_type"] == "execute_result"):
            assert namespace["_shown"].to_string() == "".join(output["data"]["text/plain"])


def test_links_between_pages_resolve():
    for page in PAGES:
        for target in re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"


def test_the_reference_lists_every_export_and_command():
    text = (ROOT / "docs" / "reference.md").read_text("utf-8")
    for name in fx.__all__:
        assert getattr(fx, name).__doc__
        assert f"`{name}" in text
    for command in app:
        assert command.startswith("-") or f"pyflexvl {command}" in text


@pytest.mark.parametrize(
    ("module", "name"),
    [(m, name) for m in (fx, fx.plots) for name in m.__all__],
    ids=lambda v: v if isinstance(v, str) else "",
)
def test_public_names_document_their_parameters(module, name):
    public = getattr(module, name)
    is_ours = is_dataclass(public) or inspect.isfunction(public) or public is fx.LinearSystem
    wanted = inspect.signature(public).parameters.values() if is_ours else ()
    text = NumpyDocString(inspect.getdoc(public))
    listed = {
        word.strip(" *")
        for entry in text["Parameters"] + text["Attributes"]
        for word in entry.name.split(",")
    }
    assert {p.name for p in wanted if p.kind != p.VAR_KEYWORD and p.name[0] != "_"} <= listed
    if inspect.isfunction(public) and public.__annotations__["return"] != "None":
        assert text["Returns"]
