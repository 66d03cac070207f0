"""The cache of machine code, on a copy of `jit.py` with one small kernel so that compiling is quick."""

import os
import shutil

import pytest

from tests.support import ROOT, finish, python


@pytest.fixture
def start(tmp_path):
    package = tmp_path / "small"
    (package / "vectors").mkdir(parents=True)
    shutil.copy(ROOT / "fastfuzzy" / "_kernels" / "vectors" / "jit.py", package / "vectors")
    (package / "callee.py").write_text("from .vectors.jit import inline\n@inline\ndef f(x): return x + 1")
    (package / "__init__.py").write_text(
        "from .vectors.jit import entry\nfrom .callee import f\n@entry\ndef g(x): return f(x)"
    )

    def run(prelude="", **environment):
        places = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        code = f"{prelude}\nimport small; print(small.g(1))"
        return python("-c", code, cwd=tmp_path, env=os.environ | places | environment)

    return run


def test_jobs_that_start_together_on_a_cold_cache(start):
    outputs = [finish(process) for process in [start() for _ in range(3)]]
    assert {out for out, _ in outputs} == {"2\n"}
    assert sum("compiling" in err for _, err in outputs) == 1
    assert finish(start()) == ("2\n", "")


def test_the_cache_follows_what_the_sources_say_and_not_where_they_are(start, tmp_path):
    finish(start())
    shutil.copytree(tmp_path / "small", tmp_path / "elsewhere" / "small", copy_function=shutil.copy)
    callee = tmp_path / "small" / "callee.py"
    callee.write_text(callee.read_text().replace("+ 1", "+ 2"))
    assert finish(start("import sys; sys.path.insert(0, 'elsewhere')")) == ("2\n", "")
    assert finish(start())[0] == "3\n"


def test_damaged_cache_is_rebuilt(start, tmp_path):
    finish(start())
    for pattern in ("*.nbi", "*.nbc"):
        next((tmp_path / "cache").rglob(pattern)).write_bytes(b"broken")
        out, err = finish(start())
        assert (out, "compiling" in err) == ("2\n", True)
        assert finish(start()) == ("2\n", "")


def test_nothing_is_written_beside_the_sources(start, tmp_path):
    """So a read-only install is no different from any other."""
    before = set((tmp_path / "small").iterdir())
    finish(start(NUMBA_CACHE_DIR="", XDG_CACHE_HOME=str(tmp_path / "home")))
    assert set((tmp_path / "small").iterdir()) == before
    assert list((tmp_path / "home" / "fastfuzzy").rglob("*.nbc"))


def test_no_writable_folder(start, tmp_path):
    blocked = tmp_path / "small" / "callee.py" / "below a file"
    prelude = f"import tempfile; tempfile.tempdir = {str(blocked)!r}"
    out, err = finish(start(prelude, NUMBA_CACHE_DIR=str(blocked), XDG_CACHE_HOME=str(blocked)))
    assert out == "2\n"
    assert "set NUMBA_CACHE_DIR" in err
