"""The frame of the command line. What a process loads or prints is seen in a fresh process."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import sleepzoo as sz
from sleepzoo.cli.commands import inspect
from sleepzoo.cli.main import COMMANDS, build_parser, main
from tests.io.edf_bytes import edf, saved

PUBLISHED = "robust_sleep_net.dreem"


def fresh_process(code, folder):
    environment = {k: v for k, v in os.environ.items() if k != "TF_CPP_MIN_LOG_LEVEL"}
    environment["TF_ENABLE_ONEDNN_OPTS"] = "0"  # On some processors, it logs at any log level.
    command = [sys.executable, "-c", f"import sys; from sleepzoo.cli.main import main\n{code}"]
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_help_inspect_and_bad_input_load_no_tensorflow(tmp_path):
    saved(tmp_path, edf())
    saved(tmp_path, edf([("Airflow", 10)]), "breath.edf")
    code = f"""
import sleepzoo
assert main([]) == 0
assert not {{"pandas", "scipy", "matplotlib"}} & set(sys.modules)
assert main(["inspect", "night.edf"]) == 0
assert main(["inspect", "night.edf", "-m", "{PUBLISHED}"]) == 0
assert main(["stage", "missing.edf"]) == main(["stage", "breath.edf"]) == 1
assert not {{"tensorflow", "keras"}} & set(sys.modules)
"""
    done = fresh_process(code, tmp_path)
    assert done.returncode == 0, done.stderr
    assert all(command in done.stdout for command in COMMANDS)


def test_a_real_night_is_staged_with_nothing_but_our_own_words(shared, tmp_path):
    night = shared / "data/recordings/dynamo.edf"
    code = f"""
assert main(["weights", "add", {str(shared / "checkpoints")!r}]) == 0
sys.exit(main(["stage", {str(night)!r}, "--model", "{PUBLISHED}", "-o", "out.csv"]))
"""
    done = fresh_process(code, tmp_path)
    assert done.returncode == 0, done.stderr
    assert done.stderr.splitlines() == [f"Staging {night} ...", "Wrote out.csv"]
    assert f"{PUBLISHED} (published" in done.stdout
    staged, scored = map(sz.read_hypnogram, [tmp_path / "out.csv", night.with_suffix(".txt")])
    assert (staged.stages == scored.stages).mean() > 0.9


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    assert capsys.readouterr().out.startswith(f"usage: sleepzoo {command} ")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["stag"], "invalid choice: 'stag'"),
        (["stage"], "required: PATH. See `sleepzoo stage --help`"),
        (["stage", "x.edf", "--jobs", "many"], "invalid int"),
        (["inspect", "no\x1b[2Jfile"], r"no\x1b[2Jfile: there is no such file"),
    ],
)
def test_a_users_error_is_one_line_and_status_1(arguments, cause, capsys):
    assert main(arguments) == 1
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert err.startswith("error: ")
    assert cause in err


@pytest.mark.parametrize(("fault", "status"), [(KeyboardInterrupt, 130), (MemoryError, 1)])
def test_an_interrupt_or_lack_of_memory_is_one_line(fault, status, capsys, monkeypatch):
    def run(args):
        raise fault

    monkeypatch.setattr(inspect, "run", run)
    assert main(["inspect", "night.edf"]) == status
    assert capsys.readouterr().err.count("\n") == 1


def command_into(output, arguments, folder):
    code = "import sys; from sleepzoo.cli.main import main; sys.exit(main())"
    command = [sys.executable, "-c", code, *arguments]
    done = subprocess.run(command, cwd=folder, stdout=output, stderr=subprocess.PIPE, text=True)
    return done.returncode, done.stderr.splitlines()


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
@pytest.mark.parametrize("arguments", ["--version", "stage --help", "list", "inspect night.edf"])
def test_a_full_disk_on_standard_output_is_one_line(arguments, tmp_path):
    saved(tmp_path, edf())
    with Path("/dev/full").open("w") as full:
        status, (line,) = command_into(full, arguments.split(), tmp_path)
    assert status == 1
    assert line.startswith("error: The output cannot be written: No space left")


def test_a_closed_pipe_ends_a_command_quietly(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    with os.fdopen(writing, "w") as pipe:
        assert command_into(pipe, ["--help"], tmp_path) == (141, [])


def test_channels_are_labels_with_optional_kinds():
    arguments = ["inspect", "x", "--channels", "EEG C4-M1, X1=emg,", "--channels", "a=b=eog"]
    channels = build_parser(["inspect"]).parse_args(arguments).channels
    assert channels == {"EEG C4-M1": None, "X1": "emg", "a=b": "eog"}
