import errno
import json
import os
import shutil

import pandas as pd
import pytest

import fastfuzzy as ff
import simstudy
from simstudy._storage import store
from tests.simstudy.support import SMALL, assert_same, parts, write_toml


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return simstudy.run(SMALL, tmp_path_factory.mktemp("whole")).folder


@pytest.fixture
def copy(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "copy")


def test_running_again_does_nothing(copy):
    before = {path: path.read_bytes() for path in copy.rglob("*.*")}
    simstudy.run(SMALL, copy)
    assert {path: path.read_bytes() for path in copy.rglob("*.*")} == before


def test_more_replications_and_conditions_extend_it(whole, tmp_path):
    generate = SMALL["generate"] | {"sigma": 1, "vary": {"n": [120]}}
    first = simstudy.run({"seed": 3, "replications": 3, "generate": generate}, tmp_path).estimates
    grown = simstudy.run(SMALL, tmp_path).estimates
    assert_same(whole, tmp_path)
    kept = grown.query("n == 120 and sigma == 1 and method == 'bfgs' and replication < 3")
    pd.testing.assert_frame_equal(kept[first.columns].reset_index(drop=True), first, check_exact=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"seed": 4}, "its seed is 3"), ({"generate": SMALL["generate"] | {"beta": [0.6]}}, "changed or removed")],
)
def test_a_different_study_is_refused(whole, copy, change, message):
    with pytest.raises(ff.InputError, match=f"holds a different study: .*{message}"):
        simstudy.run(SMALL | change, copy)
    assert_same(whole, copy)


@pytest.mark.parametrize(
    "damage", [lambda raw: raw[:-50], lambda raw: b"", lambda raw: raw[:5000] + bytes(999) + raw[5999:]]
)
def test_damaged_part_is_reported_and_recomputed(whole, copy, damage):
    parts(copy)[0].write_bytes(damage(parts(copy)[0].read_bytes()))
    with pytest.warns(ff.DataWarning, match="truncated or damaged"):
        assert simstudy.load(copy).status().missing.sum() == 64
    with pytest.warns(ff.DataWarning, match="will be recomputed"):
        simstudy.run(SMALL, copy)
    assert_same(whole, copy)


def test_work_done_twice_counts_once(whole, copy, tmp_path):
    shutil.copy(parts(simstudy.run(SMALL, tmp_path / "again", shard="0/2").folder)[0], copy / "parts")
    assert_same(whole, copy)


def test_full_disk(command, whole, monkeypatch, tmp_path):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    line = f"simstudy run {write_toml('study.toml', SMALL)} --out out --jobs 1"
    command(f"{line} --shard 0/2")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        assert "the disk is full" in command(line, 1).err
    assert len(list((tmp_path / "out" / "parts").iterdir())) == 1
    command(line)
    assert_same(whole, "out")


def test_frequent_saving_makes_few_files(whole, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "_SECONDS_BETWEEN_WRITES", 0)
    monkeypatch.setattr(store, "_FITS_A_PART", 30)
    monkeypatch.setattr("simstudy._running.tasks._TASK_SECONDS", 0)
    simstudy.run(SMALL, tmp_path)
    assert len(parts(tmp_path)) == 3
    assert_same(whole, tmp_path)


def test_partial_study_has_its_true_counts(command):
    study = simstudy.run(SMALL, "out", shard="1/4")
    status = json.loads(command("simstudy status out --json").out)
    assert (status["planned"], status["done"], status["missing"]) == (64, 16, 48)
    assert (study.summary().n_done == 2).all()
    assert "48 missing" in command("simstudy summarize out").out
    assert "partial" in command("simstudy summarize out --format latex").err


def test_folder_from_a_newer_release(copy):
    manifest = copy / "manifest.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"version": 99}))
    with pytest.raises(ff.InputError, match="needs a newer"):
        simstudy.load(copy)
