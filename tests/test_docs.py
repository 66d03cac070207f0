"""Every `python` and `sh` block in docs/ runs, and every link leads somewhere."""

import inspect
import re
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import fastfuzzy as ff
import simstudy

from .support import ROOT, public_data

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "results" / "README.md"]


def blocks(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
@pytest.mark.filterwarnings("ignore:.*missing values left out")
def test_examples_run(page, command, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    if page.name == "paper.md":
        shutil.copy(public_data("reckless_driving.csv"), ".")
    names, printed = {}, ""
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
            printed += capsys.readouterr().out
        else:
            printed += "".join(command(line).out for line in re.findall(r"^(?:fastfuzzy|simstudy) .*", code, re.M))
    plt.close("all")
    assert printed or Path("job.sh").exists()
    assert Path("effects.png").exists() == (page.name == "tutorial.md")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!https:)([^)#]+)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()
        if anchor:
            assert f"# {anchor.replace('-', ' ')}\n" in (page.parent / target).read_text(encoding="utf-8").lower()


def test_everything_public_has_a_docstring():
    public = [getattr(module, name) for module in (ff, ff.plots, simstudy) for name in module.__all__]
    members = [getattr(c, n) for c in public if inspect.isclass(c) for n in vars(c) if not n.startswith("_")]
    assert [each for each in public + members if not inspect.getdoc(each)] == []
