"""Against the first release, which is taken from git and runs in a process of its own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from .standard import DATA

RELEASE, ROOT = "e4ed6e5", Path(__file__).parents[1]
NAMES = {"fit": "Fit", "case": "Case refit", "parametric": "Parametric refit"}
# The model, the job, how many of them make a round, and the rounds.
JOBS = [
    ("1,000 × 30", "fit", 1, 5),
    ("300 × 200", "fit", 1, 1),
    *(("1,000 × 30", kind, 20, 3) for kind in ("case", "parametric")),
    ("verbal aggression, α by item and node", "fit", 3, 9),
    *(("one item, 500 raters", kind, 50 if kind == "fit" else 500, 7) for kind in NAMES),
    ("the same with H = 21", "fit", 50, 9),
    ("one item, 100,000 raters", "fit", 1, 5),
    *(("the paper's M3", kind, 500, 5) for kind in ("case", "parametric")),
    ("one item, M = 101, 1,000 raters", "fit", 1, 1),
]


@pytest.fixture(scope="module")
def workers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release") / "checkout"
    archive = subprocess.run(["git", "archive", RELEASE, "fastfuzzy"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        pytest.skip(f"git does not have {RELEASE}")
    shutil.copytree(ROOT / "benchmarks", folder / "benchmarks")
    subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    (folder.parent / "shared").symlink_to(DATA.parent)
    command, pipes = (
        [sys.executable, "-m", "benchmarks.release_jobs"],
        {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE},
    )
    with (
        subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as ours,
        subprocess.Popen(command, cwd=folder, text=True, **pipes) as first,
    ):
        yield ours, first


@pytest.mark.parametrize(("name", "kind", "count", "rounds"), JOBS)
def test_job(race, workers, name, kind, count, rounds):
    if ("verbal" in name or "M3" in name) and not DATA.exists():
        pytest.skip(f"{DATA} is absent")
    answers = []

    def ask(worker):
        print(json.dumps([name, kind, count]), file=worker.stdin, flush=True)
        answers.append(SimpleNamespace(**json.loads(worker.stdout.readline())))
        return answers[-1]

    row = {"section": "release", "measure": f"{NAMES[kind]}, {name}", "against": RELEASE}
    race(lambda: ask(workers[0]), lambda: ask(workers[1]), rounds=rounds, **row)
    # A draw that lies between two releases' estimates can change a few responses of a parametric replicate.
    assert answers[0].llf == pytest.approx(
        answers[1].llf, abs=0.1 if kind == "parametric" or "100,000" in name else 5e-3
    )
