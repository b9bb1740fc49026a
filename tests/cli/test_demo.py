import pandas as pd

from sleepzoo.cli.main import main


def test_the_demo_writes_its_files_and_says_that_the_night_is_simulated(tmp_path, capsys):
    assert main(["demo", "--hours", "1", "-o", str(tmp_path / "out")]) == 0
    assert "This night is simulated" in capsys.readouterr().out
    table = pd.read_csv(tmp_path / "out" / "simulated_night.csv")
    assert len(table) == 120
    assert {"W", "N2"} <= set(table["stage"])
    assert (tmp_path / "out" / "simulated_night.png").read_bytes().startswith(b"\x89PNG")


def test_a_file_in_place_of_the_folder_is_one_message(tmp_path, capsys):
    (tmp_path / "out").touch()
    assert main(["demo", "-o", str(tmp_path / "out")]) == 1
    assert "Cannot make the folder" in capsys.readouterr().err
