"""A study on a real Slurm. Only `make slurm` runs this, as it waits out a time limit."""

import re
import subprocess
from pathlib import Path

import pytest

import simstudy
from tests.simstudy.support import assert_same, write_toml
from tests.support import ROOT, wait_until

PARTS = """
import os, pathlib, time
import pandas as pd

HOLD = pathlib.Path(__file__).with_name("hold")
TASK = os.environ.get("SLURM_ARRAY_TASK_ID")
calls = []

def slope(data, rng):
    import helper

    calls.append(1)
    while TASK in ("0", "1", "2") and len(calls) > 3 and HOLD.exists():
        HOLD.with_name(f"held-{TASK}").touch()
        time.sleep(0.5)
    if rng.random() < 0.05:
        os.abort()
    return pd.DataFrame({"estimate": [helper.slope(data)]}, index=["anxiety"])
"""
STUDY = {
    "seed": 1,
    "replications": 1000,
    "generate": {"from": "pilot.json", "n": 100},
    "methods": {"model": {}, "own": {"function": "parts.py:slope"}},
}
SUBMIT = "simstudy slurm study.toml --out 'my runs' --submit --replications 40 --job-name fz --setup 'ulimit -c 0'"


def slurm(*words):
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout


def submit(command, options):
    return re.findall(r"^Job (\d+)", command(f"{SUBMIT} {options}").out, re.MULTILINE)


def log(name):
    return Path("my runs", "logs", f"fz-{name}.log").read_text()


def test_a_study_survives_a_time_limit_a_cancelled_task_and_a_requeued_one(command):
    command(f"fastfuzzy fit {ROOT}/examples/survey.csv 'Fuzzy(c, l, r) ~ group + anxiety' --levels 5 --save pilot.json")
    Path("parts.py").write_text(PARTS)
    Path("helper.py").write_text("def slope(data):\n    return data.c.cov(data.anxiety)\n")
    Path("hold").touch()
    write_toml("study.toml", STUDY)

    _, array, last = submit(command, "--shards 4 --time 1m --max-running 3")
    wait_until(lambda: len(list(Path().glob("held-*"))) == 3)
    slurm("scancel", f"{array}_1")
    Path("held-2").unlink()
    slurm("scontrol", "requeue", f"{array}_2")
    wait_until(lambda: "PENDING" in slurm("squeue", "-h", "-j", f"{array}_2", "-o", "%T"))
    slurm("scontrol", "update", f"JobId={array}_2", "StartTime=now")  # It would wait two minutes.
    wait_until(lambda: "TIME LIMIT" in log(f"{array}_0"))
    Path("hold").unlink()
    wait_until(lambda: not slurm("squeue", "-h"))
    assert "CANCELLED" in log(f"{array}_1")
    assert "REQUEUE" in log(f"{array}_2") and log(f"{array}_2").count("Fits: ") >= 2
    unfinished = re.search(r"Unfinished shards, of 4: (0-[12])\n", log(f"report-{last}"))[1]
    assert not Path("my runs/report.html").exists()
    command("simstudy status 'my runs' --check", 3)

    _, array, _ = submit(command, "--time 5m")
    wait_until(lambda: not slurm("squeue", "-h"))
    assert len(list(Path("my runs/logs").glob(f"fz-{array}_*"))) == int(unfinished[-1]) + 1
    assert not any("compiling" in path.read_text() for path in Path("my runs/logs").glob("fz-[0-9]*"))
    assert "SIGABRT" in Path("my runs/report.html").read_text()
    command("simstudy status 'my runs' --check")
    assert_same("my runs", simstudy.run("study.toml", "local", replications=40).folder)


@pytest.mark.parametrize(
    "options", ["--partition nowhere", "--mem 900T", "--sbatch=--no-such-option", "--partition short --time 30m"]
)
def test_what_slurm_would_not_run_is_refused(command, options):
    command(f"simstudy slurm demo --out out --submit {options}", 2)
    assert (slurm("squeue", "-h"), Path("out").exists()) == ("", False)


def test_the_options_hold_whatever_the_variables_and_the_folder_hold(command, monkeypatch):
    hostile = {"SBATCH_PARTITION": "short", "SBATCH_TIMELIMIT": "2", "SBATCH_ARRAY_INX": "5", "SBATCH_EXPORT": "NONE"}
    for name, value in (hostile | {"SQUEUE_PARTITION": "short", "SQUEUE_STATES": "FAILED"}).items():
        monkeypatch.setenv(name, value)
    Path("random.py").write_text("raise SystemExit('the wrong module')")
    line = "simstudy slurm demo --out out --submit --replications 2 --shards 2 --partition main --time 20m --cpus 2"
    array = re.findall(r"^Job (\d+)", command(f"{line} --sbatch=--hold").out, re.MULTILINE)[1]
    assert "Nothing more was submitted" in command(line).out
    monkeypatch.delenv("SQUEUE_PARTITION")
    monkeypatch.delenv("SQUEUE_STATES")
    assert slurm("squeue", "-h", "-j", array, "-o", "%P %l %K").split() == ["main", "20:00", "0-1"]
    slurm("scontrol", "release", ",".join(slurm("squeue", "-h", "-o", "%F").split()))
    wait_until(lambda: not slurm("squeue", "-h"))
    assert Path("out/report.html").exists()
