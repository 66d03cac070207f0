"""A folder refuses a function whose definitions have changed, and only such a one."""

import importlib.util
import json
import linecache
import sys
import types

import pytest

import fastfuzzy as ff
from simstudy._design.fingerprints import of_text
from simstudy._design.plan import plan
from simstudy._design.spec import read_spec
from simstudy._storage.manifest import claim
from tests.simstudy.support import design

PARTS = '''
"""Rivals."""
import os
from math import floor, sqrt as root
from scipy import stats

NOISE = stats.norm(0, 1)
DROPPED = {"a", "b"}
GRID = [3, 1]
GRID.append(5)
TABLE = {}
TABLE["k"] = 1.5
JOB = os.environ.get("SLURM_JOB_ID", "none")
LOG = f"log-{JOB}"
size = 10

def configure():
    global SCALE
    SCALE = 2.5

configure()

class Rival:
    """A rival."""
    power = 2

    def fit(self, data):
        return root(len(data)) ** self.power

def unused():
    return 7

def own(data):
    size = len(data)
    return Rival().fit(data), NOISE.mean(), DROPPED, GRID, TABLE, SCALE, LOG, size

if __name__ == "__main__":
    GRID.append(99)
'''
CHANGES = [
    ("norm(0, 1)", "norm(0, 2)"),
    ("stats.norm", "stats.logistic"),
    ('{"a", "b"}', '{"a", "c"}'),
    ("[3, 1]", "[3, 2]"),
    ("append(5)", "append(6)"),
    ("1.5", "1.6"),
    ("2.5", "2.6"),
    ("power = 2", "power = 3"),
    ("** self.power", "* self.power"),
    ("sqrt as root", "log as root"),
]
NO_CHANGES = [
    ("class Rival:", "# A comment.\nclass Rival:  # And another."),
    ("A rival.", "Another docstring."),
    ("norm(0, 1)", "norm(\n    0,\n    1,\n)"),
    ("return 7", "return 8"),
    ("size = 10", "size = 11"),
    ("floor, ", "ceil, floor, "),
    ("99", "100"),
    ("def own(data):", "from typing import Any\ndef own(data: Any) -> tuple:"),
]


@pytest.fixture(params=["file", "python"])
def begin(request, tmp_path, monkeypatch):
    """Claim one folder for the study with that text, as a new job would."""
    path, jobs = tmp_path / "parts.py", iter(range(100))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(text):
        monkeypatch.setenv("SLURM_JOB_ID", str(next(jobs)))
        path.write_text(text)
        function = f"{path}:own"
        if request.param == "python":
            linecache.clearcache()
            found = importlib.util.spec_from_file_location("rivals", path)
            found.loader.exec_module(module := importlib.util.module_from_spec(found))
            function = module.own
        spec = read_spec(design(1, {"function": function}))
        claim(tmp_path / "out", spec, plan(spec))
        return (tmp_path / "out" / "manifest.json").read_text().partition('"attached"')[0]

    return run


@pytest.mark.parametrize(("old", "new"), CHANGES)
def test_a_changed_definition_is_refused(begin, old, new):
    begin(PARTS)
    with pytest.raises(ff.InputError, match="different study: the source of the function own"):
        begin(PARTS.replace(old, new))


@pytest.mark.parametrize(("old", "new"), NO_CHANGES)
def test_another_job_and_an_idle_change_are_accepted(begin, old, new):
    assert old in PARTS
    assert begin(PARTS) == begin(PARTS.replace(old, new))


@pytest.mark.parametrize("setting", ["helper.configure(2)", "from helper import configure; configure(2)"])
def test_a_call_that_sets_up_a_module_counts(setting):
    text = f"import helper\n{setting}\ndef own(data):\n    return helper.fit(data)"
    assert of_text("own", text) != of_text("own", text.replace("2", "3"))


def own(value, *lines):
    return "\n".join(
        ["import functools, importlib, os, pathlib, re, sys", *lines, f"def own(data):\n    return {value}\n"]
    )


@pytest.mark.parametrize(
    "text",
    [
        own("data.query('c > @CUT')", "CUT = 1"),
        own("'c ~ scaled(x)'", "def scaled(x): return x * 1"),
        own("'c ~ I(x > CUT)'", "CUT = 1"),
        own("f(0)", "@functools.singledispatch", "def f(x): pass", "@f.register", "def _(x: int): return 1"),
        own("D", "D = {}", "E = D", "E['a'] = 1"),
        own("own.k") + "own.k = 1",
        own("P", "P = pathlib.Path('d1')"),
        own("P", "P = re.compile('a1')"),
        own("C.setdefault('z', 0), C['k']", "C = {'k': 1}"),
        own("C['k']", "V = 1", "C = {'k': V, 'job': os.environ['SLURM_JOB_ID']}"),
    ],
)
def test_what_is_used_indirectly_counts(begin, text):
    begin(text)
    begin(text)
    with pytest.raises(ff.InputError, match="different study"):
        begin(text.replace("1", "2"))


@pytest.mark.parametrize(
    ("text", "files"),
    [
        (own("K", "from pack.u import K"), {"pack/u.py": "from .v import K", "pack/v.py": "K = 1"}),
        (own("K", "from lib import K"), {"lib/__init__.py": "from .v import K", "lib/v.py": "K = 1"}),
        (own("K", "from pack.a.u import K"), {"pack/a/u.py": "from .. import v; K = v.K", "pack/v.py": "K = 1"}),
        (own("lib.K", "import lib"), {"cwd/lib.py": "K = 1"}),
        (own("lib.K", "sys.path.insert(0, os.path.dirname(__file__) + '/src')", "import lib"), {"src/lib.py": "K = 1"}),
        (own("lib.K", "lib = importlib.import_module('lib')"), {"lib.py": "K = 1"}),
    ],
)
def test_the_users_other_modules_count(begin, tmp_path, monkeypatch, request, text, files):
    request.addfinalizer(
        lambda: [sys.modules.pop(name) for name in list(sys.modules) if name.split(".")[0] in ("lib", "pack")]
    )
    for name, content in ({"cwd/empty": ""} | files).items():
        (last := tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        last.write_text(content)
    monkeypatch.chdir(tmp_path / "cwd")
    monkeypatch.setattr(sys, "path", sys.path + [str(tmp_path), ""] * (request.node.callspec.params["begin"] != "file"))
    begin(text)
    last.write_text("K = 1\nUNUSED = 3")
    begin(text)
    last.write_text("K = 2")
    with pytest.raises(ff.InputError, match="different study"):
        begin(text)


@pytest.mark.parametrize("source", ["os.environ['SETTING']", "pathlib.Path(__file__).with_name('k').read_text()"])
def test_a_constant_from_outside_warns_when_it_changes(begin, tmp_path, monkeypatch, source):
    def run(value, comment):
        monkeypatch.setenv("SETTING", value)
        (tmp_path / "k").write_text(value)
        begin(own("K", f"K = int({source})  # {comment}"))  # A new text is loaded afresh, as in a new job.

    run("1", "first")
    run("1", "second")
    with pytest.warns(ff.FastFuzzyWarning, match="The value of K is not what it was"):
        run("2", "third")


@pytest.mark.parametrize("change", [lambda f: f.settings.update(k=2), lambda f: setattr(f.module, "SETTING", 2)])
def test_settings_count_beside_a_counter(tmp_path, monkeypatch, change):
    settings, module = {"k": 1, "calls": 0}, sys.modules[__name__]
    monkeypatch.setattr(module, "SETTING", 1, raising=False)

    def method(data):
        settings["calls"] += 1
        return settings["k"] + module.SETTING

    spec = read_spec(design(1, {"function": method}))
    for _ in range(2):
        claim(tmp_path, spec, plan(spec))
        method(None)
    change(types.SimpleNamespace(settings=settings, module=module))
    with pytest.raises(ff.InputError, match="different study"):
        claim(tmp_path, spec, plan(spec))


def test_a_constant_that_a_program_sets_counts_by_its_value(tmp_path, monkeypatch):
    def own(data):
        return CHANGES

    spec = read_spec(design(1, {"function": own}))
    claim(tmp_path, spec, plan(spec))
    monkeypatch.setitem(own.__globals__, "CHANGES", [])
    with pytest.raises(ff.InputError, match="different study"):
        claim(tmp_path, spec, plan(spec))


def from_table(column, value="K"):
    return own(value, "import pandas as pd", f"K = pd.read_csv(pathlib.Path('k.csv')).{column}.mean()")


def outcome(begin, text):
    try:
        begin(text)
    except (ff.InputError, ff.FastFuzzyWarning) as objection:
        return type(objection)


@pytest.mark.parametrize("column", ["time", "node", "now", "cwd", "TASK_ID"])
def test_a_column_with_the_name_of_a_clock_counts_like_any_other(begin, tmp_path, monkeypatch, request, column):
    monkeypatch.chdir(tmp_path)
    found = []
    for job, value in enumerate([1, 1, 2]):
        (tmp_path / "k.csv").write_text(f"{column}\n{value}\n")
        found.append(outcome(begin, f"{from_table(column)}# {job}"))
    from_python = request.node.callspec.params["begin"] == "python"
    assert found == [None, None, ff.InputError if from_python else ff.FastFuzzyWarning]


@pytest.mark.parametrize(
    "lines",
    [
        ["import time", "K = time.perf_counter()"],
        ["from time import perf_counter as clock", "K = clock()"],
        ["import datetime as dt", "clock = dt.datetime.now", "K = clock()"],
        ["import pandas as pd", "K = pd.Timestamp.now()"],
    ],
)
def test_a_real_clock_does_not_count(begin, lines):
    assert begin(own("K", *lines)) == begin(own("K", *lines) + "# again")


def test_a_folder_that_lacks_a_constants_value_says_so_once(begin, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "k.csv").write_text("time\n1\n")
    begin(from_table("time"))
    manifest = json.loads((path := tmp_path / "out" / "manifest.json").read_text())
    for key, parts in manifest["fingerprints"].items():  # As the first releases wrote them.
        manifest["fingerprints"][key] = {name: parts[name] for name in parts.keys() & {"file", "live"}}
    path.write_text(json.dumps(manifest))
    with pytest.warns(ff.FastFuzzyWarning, match="The value of K was not recorded"):
        begin(from_table("time"))
    assert outcome(begin, from_table("time")) is None


@pytest.mark.parametrize(
    ("use", "warns"),
    [
        ("open('fit.R').read()", True),
        ("(pathlib.Path(__file__).parent / NAME).read_text()", True),
        ("open(f'{os.path.dirname(__file__)}/fit.R').read()", True),
        ("open(os.path.join(os.path.dirname(__file__), '.', 'fit.R')).read()", True),
        ("os.system(f'Rscript fit.R {data}')", True),
        ("open(NAME, 'a').write('done')", False),
    ],
)
def test_a_file_that_a_call_reads_or_starts_warns_when_it_changes(begin, tmp_path, use, warns):
    for content, expected in (("1", None), ("1", None), ("2", ff.FastFuzzyWarning if warns else None)):
        (tmp_path / "fit.R").write_text(content)
        assert outcome(begin, own(use, "NAME = 'fit.R'")) is expected
