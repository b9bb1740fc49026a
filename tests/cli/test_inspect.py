import pytest

from sleepzoo.cli.main import main
from tests.io.edf_bytes import edf, patched, saved


@pytest.fixture
def inspect(tmp_path, capsys):
    def inspect(content, *options, status=0):
        path = saved(tmp_path, content)
        assert main(["inspect", str(path), "-m", "robust_sleep_net.dreem", *options]) == status
        out, err = capsys.readouterr()
        return " ".join(out.split()), err

    return inspect


def test_it_shows_the_signals_and_what_the_model_would_use(inspect):
    out, err = inspect(edf([("C4", 100), ("A1", 100), ("EMG submental", 1), ("SpO2", 1)]))
    assert "4 signals, 0:01:00 (2 epochs), from 1989-04-24 16:13:00" in out
    assert "EMG submental 1 uV unusable: 1 Hz is too slow" in out
    assert "robust_sleep_net.dreem (published" in out
    assert out.endswith("would use: C4-M1 (= C4 - A1)")
    assert err == ""


def test_it_follows_a_choice_of_channels(inspect):
    content = edf([("C4-M1", 100), ("X1", 100)])
    assert inspect(content, "--channels", "X1=eeg")[0].endswith("would use: X1")
    assert "no channel 'X2'" in inspect(content, "--channels", "X2", status=1)[1]


def test_it_says_why_a_recording_cannot_be_staged(inspect):
    assert "--channels 'LABEL=eeg'" in inspect(edf([("Airflow", 100)]))[0]
    assert "shorter than one 30 s epoch" in inspect(edf(records=29))[0]


def test_a_notice_goes_to_standard_error(inspect):
    out, err = inspect(patched(edf(), records=-1))
    assert err.startswith("warning: ")
    assert "whole records" not in out


def test_a_label_cannot_steer_the_terminal(inspect):
    out, _ = inspect(edf([("\x1b[2J[bold]", 100)]))
    assert "\x1b" not in out
    assert r"\x1b[2J[bold]" in out
