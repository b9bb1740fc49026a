"""A saved model with a layer of the user's own, on the command line."""

import re

import keras
import pytest

from sleepzoo.cli.main import COMMANDS, main
from tests.training.builders import toy_nights

OWN_LAYER = """
import keras

@keras.saving.register_keras_serializable(package="lab")
class Power(keras.Layer):
    def call(self, x):
        return keras.ops.mean(x * x, axis=1)

def my_net():
    return keras.Sequential([keras.Input((480, 1)), Power(), keras.layers.Dense(5)])
"""


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_that_takes_a_model_can_register_a_file(command, capsys):
    with pytest.raises(SystemExit):
        main([command, "--help"])
    usage = capsys.readouterr().out.partition("\n\n")[0]
    assert ("--register" in usage) == bool(re.search(r"\bmodel\b", usage, re.IGNORECASE))


def test_the_file_opens_a_saved_model_in_the_command_and_its_workers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    toy_nights(2, epochs=15).save("lab", progress=False)
    (tmp_path / "own.py").write_text(OWN_LAYER)

    def run(line):
        keras.saving.get_custom_objects().pop("lab>Power", None)  # As in a new process.
        return main(line.split())

    assert run("train my_net lab -o mine.keras --epochs 1 --register own.py") == 0
    assert run("evaluate mine.keras lab") == 1
    assert "with --register" in capsys.readouterr().err
    assert run("stage lab -m mine.keras -o staged --jobs 2 --register own.py") == 0
    assert "0 failed" in capsys.readouterr().out
