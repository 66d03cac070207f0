"""The scripts and the chain of jobs, against a stand-in for Slurm's commands. `make slurm` uses the real ones."""

import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import simstudy
from simstudy._running.slurm.submitting import proposal
from tests.simstudy.support import LONG, SMALL, assert_same, design, write_toml

pytestmark = pytest.mark.skipif(os.name != "posix", reason="runs bash")

STAND_IN = """
import json, os, pathlib, sys
home, name = pathlib.Path(sys.argv[0]).parent, pathlib.Path(sys.argv[0]).name
(home / f"{name}.saw").write_text(" ".join(sorted(each for each in os.environ if each.startswith(("SBA", "SQU")))))
if name != "sbatch":
    (home / f"{name}.asked").write_text(" ".join(sys.argv[1:]))
    sys.exit(print({"sinfo": "2:00:00", "squeue": (home / "queue").read_text()}.get(name, "")))
script, number = sys.stdin.read(), 101 + len(list(home.glob("*.job")))
if "nowhere" in script or ("--parsable" in sys.argv and "full-report" in script):
    sys.exit("sbatch: error: not so")
if "--test-only" in sys.argv:
    sys.exit(print("sbatch: Job 1 to start at noon using 1 processors on nodes a in partition main", file=sys.stderr))
(home / f"{number}.job").write_text(json.dumps([sys.argv[2:], script]))
print(f"{number};cluster")
"""
SUBMIT = "simstudy slurm study.toml --out out --submit"


@pytest.fixture
def slurm(tmp_path, monkeypatch):
    home = tmp_path / "slurm"
    home.mkdir()
    (home / "queue").touch()
    for name in ("sbatch", "squeue", "sinfo", "scancel"):
        (home / name).write_text(f"#!{sys.executable} -S\n{STAND_IN}")
        (home / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{home}{os.pathsep}{os.environ['PATH']}")
    write_toml(tmp_path / "study.toml", SMALL)
    return home


def jobs(home):
    return [json.loads(path.read_text()) for path in sorted(home.glob("*.job"))]


def bash(script, task=""):
    environment = os.environ | {"SLURM_ARRAY_TASK_ID": str(task)}
    return subprocess.run(["bash"], input=script, env=environment, capture_output=True, text=True)


def test_the_chain_of_jobs_and_submitting_again(command, slurm, tmp_path):
    study = design(n=60, levels=2, alpha=0.3)  # With few parameters, so that its report is quick to draw.
    write_toml(tmp_path / "study.toml", study)
    options = "--max-running 2 --replications 6 --sbatch=--qos=long --setup 'echo set up' --logs 'a %b'"
    command(f"{SUBMIT} --shards 4 --time 3m --job-name fz {options}")
    waits, (first, array, last) = zip(*jobs(slurm), strict=True)
    assert waits == ([], ["--dependency=afterany:101"], ["--dependency=afterany:102"])
    lines = ["array=0-3%2", "job-name=fz", "qos=long", "open-mode=append", f'output="{tmp_path}/a %%b/fz-%A_%a.log"']
    assert {f"#SBATCH --{line}" for line in lines} <= set(array.splitlines())
    assert Path("a %b").is_dir()
    compiled = bash(first)
    assert (compiled.returncode, compiled.stdout) == (0, "set up\n")
    assert bash(array, 1).returncode == 0
    missing = bash(last)
    assert (missing.returncode, "Unfinished shards, of 4: 0,2-3" in missing.stdout) == (3, True)

    (slurm / "queue").write_text("102 2 RUNNING\n102 3 COMPLETING\n55 0 PENDING\n")
    assert "still running this study in 4 shards" in command(f"{SUBMIT} --shards 5", 2).err
    assert "Still in the queue: shards 2." in command(f"{SUBMIT} {options}").out
    (_, array), (waits, last) = jobs(slurm)[4:]
    assert ("--array=0,3%2\n" in array, '/4"' in array, waits) == (True, True, ["--dependency=afterany:102:105"])
    assert {"#SBATCH --time=00:03:00", "#SBATCH --job-name=fz"} <= set(array.splitlines())

    simstudy.run(study, "out", replications=6)
    assert (bash(last).returncode, Path("out/report.html").exists()) == (0, True)
    assert "finished, so nothing was submitted" in command(f"{SUBMIT} {options}").out
    assert len(jobs(slurm)) == 6
    assert_same("out", simstudy.run(study, "local", replications=6).folder)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--partition nowhere", "Slurm would not take this job: sbatch: error: not so"),
        ("--time 3h", "allows 02:00:00"),
        ("--mem 1.5G", "whole number"),
        ("--sbatch qos=long", "one line of sbatch's options"),
        ("--sbatch '--qos=a\ntouch hit'", "one line of sbatch's options"),
        ("--sbatch=--array=1-3", "cannot hold --array"),
        ("--setup 'if true'", "not valid in a shell script"),
        ("--job-name 'a b'", "may hold only"),
        ("--max-running 0", "--max-running"),
        ("--max-call-time soon", "must be a time"),
    ],
)
def test_refused_before_anything_is_submitted_or_written(command, slurm, options, message):
    assert message in command(f"{SUBMIT} {options}", 2).err
    assert (jobs(slurm), Path("out").exists()) == ([], False)


@pytest.mark.parametrize("line", [SUBMIT, SUBMIT.removesuffix("--submit")])
def test_a_folder_with_another_study_is_refused(command, slurm, line):
    simstudy.run(SMALL | {"seed": 9}, "out", replications=1)
    assert "its seed is 9" in command(line, 2).err
    assert not jobs(slurm)


@pytest.mark.parametrize("line", ["false", "false && true", "false; true"])
def test_a_job_stops_and_says_so_if_its_setup_fails(command, line):
    job = bash(command(f"simstudy slurm demo --out x --setup true --setup '{line}' --setup 'echo on; exit'").out)
    assert (job.returncode, job.stdout, "--setup line 2 failed" in job.stderr) == (1, "", True)


def test_half_a_chain_is_cancelled(command, slurm):
    assert "sbatch failed" in command(f"{SUBMIT} --job-name full", 1).err
    assert (slurm / "scancel.asked").read_text() == "102 101"


def test_a_proposal_is_used(command, monkeypatch):
    ticks = iter(range(0, 10**9, 5))
    monkeypatch.setattr("simstudy._running.replication.Clock.now", lambda: next(ticks))
    found = command(f"simstudy slurm {write_toml('study.toml', LONG)} --out out --propose")
    each, shards, time = re.search(r"took (\S+) s each.*--shards (\d+) --time (\S+)", found.err, re.S).groups()
    assert int(shards) == math.ceil(800 * float(each) / 60 / 25) > 1
    assert f"--array=0-{int(shards) - 1}\n" in found.out and f"--time={time}\n" in found.out
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("cpus", "shards", "minutes", "most", "expected"),
    [
        (1, None, None, 1001, (24, 55)),
        (4, None, None, 1001, (6, 55)),
        (1, 3, None, 1001, (3, 405)),
        (1, None, 125, 1001, (10, 125)),
        (1, None, None, 2, (2, 605)),
    ],
)
def test_proposals_for_ten_hours_of_work(cpus, shards, minutes, most, expected):
    assert proposal(36_000, cpus, shards, minutes, most) == expected


@pytest.mark.parametrize(
    ("given", "written"),
    [
        *[("90", "01:30:00"), ("90:30", "01:31:00"), ("1:30:00", "01:30:00"), ("2-12", "60:00:00")],
        *[("1-0:30", "24:30:00"), ("1-02:03:00", "26:03:00"), ("UNLIMITED", "UNLIMITED")],
    ],
)
def test_slurms_times(command, given, written):
    assert f"#SBATCH --time={written}\n" in command(f"simstudy slurm demo --out x --time {given}").out


def test_more_shards_than_an_array_holds(command):
    capped, allowed = (
        command(f"simstudy slurm demo --out x --shards 3000 {more}") for more in ("", "--array-size 5000")
    )
    assert ("--array=0-1000\n" in capped.out, '/1001"' in capped.out, "MaxArraySize" in capped.err) == (True,) * 3
    assert "--array=0-2999\n" in allowed.out


def test_sbatch_script_runs_its_shard(command, tmp_path):
    study, out = write_toml("a $(touch hit) 'study'.toml", LONG | {"title": "\ntouch hit"}), "out; touch hit"
    command(f'simstudy slurm "{study}" --out "{out}" --shards 50 --cpus 1 --time 90m --script job.sh')
    assert {"#SBATCH --array=0-49", "#SBATCH --time=01:30:00"} <= set((tmp_path / "job.sh").read_text().splitlines())
    subprocess.run(["bash", "job.sh"], env=os.environ | {"SLURM_ARRAY_TASK_ID": "7"}, check=True, capture_output=True)
    assert simstudy.load(out).status().done.sum() == 16
    assert not (tmp_path / "hit").exists()
    assert "may hold only" in command("simstudy slurm demo --out x --partition 'a\nb'", 2).err


def test_slurms_variables_do_not_beat_the_options(command, slurm, monkeypatch):
    for name in ("PARTITION", "TIMELIMIT", "QOS", "MEM_PER_CPU", "WAIT", "ACCOUNT"):
        monkeypatch.setenv(f"SBATCH_{name}", "1")
    monkeypatch.setenv("SQUEUE_PARTITION", "other")
    for _ in range(2):
        command(f"{SUBMIT} --partition main --mem 1G '--sbatch=-q long'")
    assert (slurm / "sbatch.saw").read_text() == "SBATCH_ACCOUNT"
    assert "SQUEUE" not in (slurm / "squeue.saw").read_text()
    assert "SBATCH_TIMELIMIT" in command("simstudy slurm study.toml --out other").err


def test_a_job_and_its_workers_import_nothing_from_the_working_folder(command, tmp_path):
    for name in ("random.py", "simstudy.py", "joblib.py"):
        (tmp_path / name).write_text("raise SystemExit('the wrong module')")
    method = "import pandas\ndef own(data):\n    return pandas.DataFrame({'estimate': [1]}, index=['x1'])"
    (tmp_path / "parts.py").write_text(method)
    write_toml("study.toml", design(2, {"function": "parts.py:own"}))
    job = bash(command("simstudy slurm study.toml --out out --shards 1 --cpus 2").out, 0)
    assert (job.returncode, "wrong module" in job.stderr) == (0, False), job.stderr
    assert simstudy.load("out").state == "finished"
