"""Sharing by name, with the real client and a loopback server."""

import dataclasses
import sys
import threading

import numpy as np
import pytest
from huggingface_hub import ModelCard, constants

import sleepzoo as sz
from sleepzoo.cli.main import main
from tests.inference import tiny
from tests.inference.storage.hub_server import TOKEN, Hub

ADDRESS = "hf://lab/stager"
SHORT = ["--epochs", "1", "--set", "steps_per_pass=1", "--set", "batch_size=2", "--validation", "0"]


@pytest.fixture(autouse=True)
def hub(tmp_path, monkeypatch):
    server = Hub()
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    # The client has read its environment by now.
    settings = {
        "ENDPOINT": server.url,
        "HUGGINGFACE_CO_URL_TEMPLATE": server.url + "/{repo_id}/resolve/{revision}/{filename}",
        "HF_HUB_CACHE": str(tmp_path / "cache"),
        "HF_HUB_OFFLINE": False,
        "HF_HUB_DISABLE_TELEMETRY": True,
        "HF_HUB_DISABLE_XET": True,
    }
    for name, value in settings.items():
        monkeypatch.setattr(constants, name, value)
    monkeypatch.setenv("HF_TOKEN", TOKEN)
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "0")
    yield server
    server.shutdown()
    server.server_close()


@pytest.fixture(scope="module")
def stager():
    return tiny.stager()


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lab")
    sz.simulate_cohort(subjects=2, hours=0.1).save(folder, progress=False)
    return folder


@pytest.fixture
def pinned(hub, stager):
    stager.save(ADDRESS)
    return f"{ADDRESS}@{hub.revisions['lab/stager', 'main']}"


def test_a_shared_model_stages_the_same_and_names_its_commit(hub, stager, pinned):
    night = tiny.recording()
    staging = sz.stage(night, model=ADDRESS)
    np.testing.assert_array_equal(staging.probabilities, stager.stage(night).probabilities)
    assert staging.model == pinned and pinned in staging.methods()
    assert sz.load_stager(ADDRESS).card == dataclasses.replace(stager.card, source=pinned)
    assert set(hub.newest("lab/stager")) == {"model.keras", "README.md"}


def test_a_revision_stays_while_the_name_moves(stager, pinned):
    tiny.stager(name="second").save(ADDRESS)
    tiny.stager(name="trial").save(f"{ADDRESS}@trial")
    names = [
        sz.inference.describe(each).card.name for each in (pinned, ADDRESS, f"{ADDRESS}@trial")
    ]
    assert names == ["tiny", "second", "trial"]
    with pytest.raises(sz.SleepzooError, match="cannot change"):
        stager.save(pinned)


def test_an_ensemble_takes_shared_members_and_is_shared(hub, stager, pinned):
    sz.Ensemble([ADDRESS, stager]).save("hf://lab/both", private=False)
    assert sz.load_stager("hf://lab/both").names == (pinned, "tiny")
    assert hub.private == {"lab/stager": True, "lab/both": False}


def test_every_result_records_the_commit(pinned, lab, tmp_path):
    assert sz.evaluate(ADDRESS, lab, progress=False).model == pinned
    sz.stage_cohort(lab, tmp_path / "out", model=ADDRESS, progress=False)
    assert pinned in (tmp_path / "out" / "summary.csv").read_text()
    results = sz.benchmark({"theirs": ADDRESS}, lab, folds=2, store=False, progress=False)
    assert pinned in str(results)


def test_the_command_line_tunes_from_the_hub_to_the_hub(hub, pinned, lab, capsys):
    assert main(["fine-tune", ADDRESS, str(lab), "-o", "hf://lab/tuned", "--public", *SHORT]) == 0
    assert not hub.private["lab/tuned"]
    capsys.readouterr()
    assert main(["list", "hf://lab/tuned"]) == 0
    assert pinned in capsys.readouterr().out


def test_a_failed_upload_costs_no_training(hub, pinned, lab, sleepzoo_home, monkeypatch, capsys):
    command = ["fine-tune", ADDRESS, str(lab), "-o", "hf://lab/tuned", *SHORT]
    hub.takes_commits = False
    assert main(command) == 1
    (kept,) = (sleepzoo_home / "not_uploaded").iterdir()
    assert str(kept) in capsys.readouterr().err
    assert sz.inference.describe(kept).card.parent == pinned

    monkeypatch.setenv("HF_TOKEN", "hf_wrong")
    assert main(command) == 1
    said = capsys.readouterr().err
    assert "hf auth login" in said and "Fine-tuning" not in said


def test_the_card_gives_the_facts_and_no_patient(hub, stager):
    card = sz.inference.Card(
        name="for Jane Doe",
        architecture="tiny_sleep_net",
        description="<b>Ours</b>\n# [link](x)",
        licence="MIT",
        parent="seq_sleep_net.shhs",
        settings={"options": {"table": "/data/Jane Doe/table"}},
        measurements={"kappa": {"Jane Doe": 0.8125}, "method": r"on C:\Jane Doe\night.edf"},
        training_hashes=("a", "b"),
        training_databases=("shhs", "Jane Doe at home"),
    )
    montage = sz.Montage([sz.Slot("eeg", ("Jane Doe left", "EEG 40213", "C4-M1"), required=True)])
    recipe = dataclasses.replace(stager.recipe, montage=montage)
    with pytest.warns(UserWarning) as warnings:
        sz.Stager(stager.model, recipe, card).save(ADDRESS)
    page = ModelCard(hub.newest("lab/stager")["README.md"].decode())
    assert (page.data.license, page.data.library_name) == ("mit", "sleepzoo")
    facts = ["shhs, 1 of the author's own", "Nights seen: 2", "EEG (C4-M1)", "kappa: 0.812"]
    for fact in [*facts, "TinySleepNet", "SeqSleepNet", r"&lt;b&gt;Ours&lt;/b&gt; \# \[link\](x)"]:
        assert fact in page.text
    assert "Jane" not in page.content
    uploaded = sz.inference.describe(ADDRESS).card
    assert "Jane" not in str([uploaded.settings, uploaded.measurements["method"]])
    assert "'Jane Doe at home', 'Jane Doe left', 'EEG 40213', 'Jane Doe'" in str(
        warnings[-1].message
    )


def test_offline_only_the_cache_is_used(hub, stager, pinned, monkeypatch):
    sz.inference.describe(ADDRESS)
    hub.asked.clear()
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "1")
    assert {sz.inference.describe(each).card.source for each in (ADDRESS, pinned)} == {pinned}
    for forbidden in (sz.load_stager, stager.save):
        with pytest.raises(sz.SleepzooError, match="SLEEPZOO_OFFLINE"):
            forbidden("hf://lab/other")
    assert not hub.asked


def test_a_cached_model_opens_while_the_hub_is_down(hub, pinned):
    sz.inference.describe(ADDRESS)
    hub.shutdown()
    hub.server_close()
    assert sz.inference.describe(ADDRESS).card.source == pinned


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("hf://lab/other", "holds no sleepzoo model"),
        ("hf://lab/damaged", "is damaged, or is not a sleepzoo model"),
        ("hf://lab/absent", "no such repository, or it is private"),
        ("hf://lab/other@v9", "no such branch"),
        ("hf://lab", "Write hf://user/name"),
    ],
)
def test_a_bad_address_names_its_cause(hub, address, cause):
    hub.commit("lab/other", {"weights.bin": b"0"})
    hub.commit("lab/damaged", {"model.keras": b"not a zip"})
    with pytest.raises(sz.SleepzooError, match=f"{address}.*{cause}"):
        sz.load_stager(address)


def test_without_the_client_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "huggingface_hub", None)
    with pytest.raises(sz.SleepzooError, match="'hub' extra"):
        sz.load_stager(ADDRESS)
