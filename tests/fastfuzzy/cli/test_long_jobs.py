"""Progress, stopping, and faults that should show before the work."""

import os
import re
import signal
import threading
from pathlib import Path

import pytest

import fastfuzzy as ff
from fastfuzzy._support import files, progress
from fastfuzzy._support.files import check_output
from fastfuzzy._support.stopping import Switch, current_switch
from tests.support import ROOT, finish, python, wait_until

SURVEY = f"{ROOT / 'examples' / 'survey.csv'} 'Fuzzy(c, l, r) ~ anxiety' --levels 5"
COSTLY = dict(rater="rater", item="item", traits="node", n_quad=60, quadrature="adaptive")  # Minutes for one fit.


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit {} --save absent/fit.json", "Cannot write absent/fit.json"),
        ("fit {} --scores .", "it is a folder"),
        ("fit {} --plots taken/plots", "Cannot write taken/plots"),
        ("fit {} --out table.docx", "Cannot tell the format"),
        ("bootstrap {} --save absent/boot.json", "Cannot write"),
        ("bootstrap {} --plot boot.bmp", "Cannot save a plot"),
        ("bootstrap {} -n 2000000", "n must be"),
    ],
)
def test_outputs_are_checked_before_the_work(command, monkeypatch, line, message):
    monkeypatch.setattr(ff.Model, "fit", lambda *_, **__: pytest.fail("The fit began."))
    Path("taken").touch()
    assert message in command("fastfuzzy " + line.format(SURVEY), 2).err


def test_a_file_too_large_for_the_disk(command, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: type("Usage", (), {"free": 10**6}))
    assert "needs about 18 MB" in command(f"fastfuzzy bootstrap {SURVEY} -n 100000 --save boot.json", 2).err
    assert "the disk has 1 MB free" in command("simstudy run demo --out out --replications 100000", 2).err


def test_replacing_a_file_that_is_held_open_is_retried(tmp_path, monkeypatch):
    replace, refusals = os.replace, [PermissionError(13, "Access is denied")] * 3

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", as_on_windows)
    files.write_atomically(tmp_path / "part", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"new"]
    assert refusals == []


def test_without_the_compiler():
    process = python("-c", "import fastfuzzy as ff; ff.simulate(5, 3)", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert "InputError: NUMBA_DISABLE_JIT is set" in finish(process, 1)[1]


@pytest.mark.parametrize("line", ["fastfuzzy fit", "simstudy run demo", "simstudy status"])
def test_required_arguments_are_checked(command, line):
    assert "Missing" in command(line, 2).err


def test_a_log_gets_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_SECONDS_BETWEEN_LINES", 0.01)
    with progress.reporting("Fits", 10, None) as shown:
        shown.advance(4)
        wait_until(lambda: re.search(r"Fits: .*4 of 10 \(40%\), .* elapsed, about .* left", capsys.readouterr().err))


@pytest.mark.parametrize("threads", [1, 2])
def test_ctrl_c_reaches_into_a_long_kernel(threads, request):
    # A shell starts its background jobs with Ctrl-C ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, previous))
    model, switch = ff.Model("Fuzzy(c, l, r) ~ 1", ff.simulate(2000, 4, items=10, seed=1), 4, **COSTLY), Switch()
    token, before = current_switch.set(switch), threading.active_count()

    def interrupt():
        wait_until(lambda: switch.signals[1])
        signal.raise_signal(signal.SIGINT)

    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        model.fit(n_jobs=threads)
    current_switch.reset(token)
    assert switch.signals[1] <= 4  # The first evaluations were abandoned, and no thread goes on with them.
    wait_until(lambda: threading.active_count() <= before)


def test_running_out_of_memory_is_not_a_bad_formula(command):
    line = f"fastfuzzy fit {SURVEY} --spread steps".replace("anxiety", "I(anxiety + np.zeros(2**56)[0])")
    assert command(line, 1).err == "Error: this machine does not have enough memory for that.\n"


def test_a_folder_that_cannot_be_written_is_tried_once(tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(type(tmp_path), "open", refuse)
    with pytest.raises(ff.InputError, match="Permission denied"):
        check_output(tmp_path / "out.csv")
    assert len(tries) == 1
