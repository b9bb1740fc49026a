import dataclasses
import errno
import json
import logging
import shutil
import traceback
import uuid
import zipfile
from types import SimpleNamespace

import pytest

import sleepzoo as sz
from sleepzoo.cli.main import main
from sleepzoo.datasets.databases import DATABASES
from tests.datasets.builders import (
    STAGES,
    write_annotations,
    write_edf,
    write_hdf5,
    write_lines,
)
from tests.datasets.servers import TOKEN, serving, write_checksums, write_sleep_edf

NIGHTS = ["SC4001", "SC4002", "SC4011", "SC4201", "ST7011"]
PSG = "SC4001E0-PSG.edf"

pytestmark = pytest.mark.filterwarnings("ignore:The listing has only")


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "home"))
    monkeypatch.setattr("urllib3.util.retry.time", SimpleNamespace(sleep=lambda seconds: None))
    return tmp_path / "home"


@pytest.fixture
def server(tmp_path, monkeypatch):
    """Move every database to a server of this test's, and only then allow downloads."""
    with serving(tmp_path / "server") as server:
        for name, row in DATABASES.items():
            monkeypatch.setitem(DATABASES, name, dataclasses.replace(row, root=server.url))
        monkeypatch.setattr("sleepzoo.datasets.fetching.listings.DOD_SCORERS", server.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("SLEEPZOO_OFFLINE", "0")
        yield server


@pytest.fixture
def physionet(server):
    write_sleep_edf(server.root, NIGHTS)
    return server


def names(nights):
    return [night.name for night in nights]


def visible(folder):
    return sorted(p.name for p in folder.rglob("*") if p.is_file() and p.name[0] != ".")


def requests_for(server, name):
    return [part for path, part in server.asked if path.endswith(name)]


def test_a_database_is_announced_fetched_and_then_needs_no_network(physionet, monkeypatch, capsys):
    assert names(sz.fetch_dataset("sleep_edf")) == NIGHTS
    output = capsys.readouterr()
    assert all(fact in output.err for fact in ("ODC-By", "Kemp", "7.6 GB", "100%"))
    assert not output.out and not requests_for(physionet, "RECORDS")
    physionet.asked.clear()
    assert names(sz.fetch_dataset("sleep_edf")) == NIGHTS and not physionet.asked
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "1")
    assert names(sz.fetch_dataset("sleep_edf", subjects=["ST701"])) == ["ST7011"]
    with pytest.raises(sz.SleepzooError, match="Did you mean 'ST701'"):
        sz.fetch_dataset("sleep_edf", subjects=["ST7011"])


def test_only_the_chosen_subjects_are_fetched_and_loaded(physionet, tmp_path):
    assert names(sz.fetch_dataset("sleep_edf", subjects=1, folder=tmp_path / "to")) == NIGHTS[:2]
    assert len(visible(tmp_path / "to")) == 4
    more = sz.fetch_dataset("sleep_edf", subjects=iter(["sc420"]), folder=tmp_path / "to")
    assert names(more) == ["SC4201"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"subjects": 0}, "at least 1"),
        ({"subjects": 5}, "only 4 subjects"),
        ({"subjects": []}, "no subject"),
        ({"subjects": ["SC4000"]}, "Did you mean 'SC400'"),
        ({"mirror": "absent"}, "no folder"),
        ({"name": "sleepedf"}, "Did you mean 'sleep_edf'"),
    ],
)
def test_a_wrong_argument_fetches_nothing(physionet, home, options, cause):
    with pytest.raises(sz.SleepzooError, match=cause):
        sz.fetch_dataset(**{"name": "sleep_edf", **options})
    assert not home.exists()


@pytest.mark.parametrize("listed", [True, False])
def test_offline_forbids_an_address_and_not_a_folder(physionet, monkeypatch, listed):
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "1")
    with pytest.raises(sz.SleepzooError, match="SLEEPZOO_OFFLINE forbids"):
        sz.fetch_dataset("sleep_edf", mirror=physionet.url)
    if not listed:
        (physionet.root / "SHA256SUMS.txt").unlink()
    assert names(sz.fetch_dataset("sleep_edf", mirror=physionet.root)) == NIGHTS
    assert not physionet.asked


def test_mirrors_of_parts_add_up_and_do_not_pass_for_the_whole(tmp_path):
    for night in ("SC4011", "SC4001"):
        write_sleep_edf(tmp_path / night, [night])
        assert names(sz.fetch_dataset("sleep_edf", mirror=tmp_path / night)) == [night]
    with pytest.warns(sz.SleepzooWarning, match="only 2 of the 197 nights"):
        assert names(sz.fetch_dataset("sleep_edf")) == ["SC4001", "SC4011"]


@pytest.mark.parametrize("ranges", [True, False])
def test_busy_replies_cuts_and_one_wrong_hash_are_overcome(physionet, home, ranges):
    physionet.ranges, physionet.faults[PSG] = ranges, [503, 429, "cut", "hang up", "altered"]
    sz.fetch_dataset("sleep_edf", subjects=1)
    assert next(home.rglob(PSG)).read_bytes() == next(physionet.root.rglob(PSG)).read_bytes()


def test_a_stopped_download_resumes_and_spoils_no_other_subject(physionet, home):
    name = "SC4011E0-PSG.edf"
    physionet.faults[name] = ["cut", 403]
    with pytest.raises(sz.SleepzooError, match=r"403.*by hand.*physionet\.org/content"):
        sz.fetch_dataset("sleep_edf")
    assert name not in visible(home)
    assert names(sz.fetch_dataset("sleep_edf", subjects=1)) == NIGHTS[:2]
    assert names(sz.fetch_dataset("sleep_edf")) == NIGHTS
    half = next(home.rglob(name)).stat().st_size // 2
    assert requests_for(physionet, name) == [None, f"bytes={half}-", f"bytes={half}-"]
    assert len(requests_for(physionet, PSG)) == 1


@pytest.mark.parametrize(
    ("name", "faults", "cause"),
    [
        (PSG, ["altered"] * 2, "published hash"),
        (PSG, ["login"], "login page"),
        (PSG, [503] * 5, "503"),
        ("SHA256SUMS.txt", ["login"], "login page"),
        ("SHA256SUMS.txt", [404], "may have moved"),
    ],
)
def test_a_lasting_fault_is_named_and_leaves_no_file(physionet, home, name, faults, cause):
    physionet.faults[name] = faults
    with pytest.raises(sz.SleepzooError, match=f"{cause}.*by hand"):
        sz.fetch_dataset("sleep_edf")
    assert not visible(home)


def test_a_file_that_was_damaged_later_is_fetched_again(physionet, home):
    sz.fetch_dataset("sleep_edf", subjects=1)
    file = next(home.rglob(PSG))
    content = file.read_bytes()
    file.write_bytes(content[::-1])
    with pytest.warns(sz.SleepzooWarning, match="fetched again"):
        sz.fetch_dataset("sleep_edf", subjects=1)
    assert file.read_bytes() == content


@pytest.mark.parametrize("folder", ["..", "a/../..", "/tmp", "C:", "..\\.."])
def test_a_listed_path_cannot_leave_the_folder(physionet, home, folder):
    listing = physionet.root / "SHA256SUMS.txt"
    listing.write_text(listing.read_text().replace("sleep-telemetry", folder))
    with pytest.raises(sz.SleepzooError, match="outside the folder"):
        sz.fetch_dataset("sleep_edf")
    assert not home.exists()


def test_a_full_disk_is_named(physionet, home, monkeypatch):
    def fill(source, target):
        target.write(source.read(100))
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(shutil, "copyfileobj", fill)
    with pytest.raises(sz.SleepzooError, match=r"No space left.*Make room.*by hand"):
        sz.fetch_dataset("sleep_edf", mirror=physionet.root)
    assert not visible(home)


def test_physionets_other_databases(server, home):
    write_edf(server.root / "recordings/SN001.edf")
    write_annotations(server.root / "recordings/SN001_sleepscoring.edf", ["Sleep stage N2"] * 6)
    write_edf(server.root / "ucddb002.rec")
    write_edf(server.root / "ucddb002_lifecard.edf")
    write_lines(server.root / "ucddb002_stage.txt", [0, 2, 3, 4, 1, 3])
    header = ["RemLogic Event Export", "", "Sleep Stage\tTime [hh:mm:ss]\tEvent\tDuration[s]"]
    for subject in ("n10", "n2"):
        write_edf(server.root / f"{subject}.edf")
        write_lines(server.root / f"{subject}.txt", [*header, "S2\t23:59:00\tSLEEP-S2\t180"])
    write_checksums(server.root)
    found = [sz.fetch_dataset(name, subjects=1)[0] for name in ("hmc", "ucddb", "cap")]
    assert [(night.database, night.subject) for night in found] == [
        ("hmc", "SN001"),
        ("ucddb", "ucddb002"),
        ("cap", "n2"),
    ]
    assert len(visible(home)) == 6


@pytest.fixture
def zenodo(server, tmp_path):
    server.people = [str(uuid.UUID(int=number)) for number in range(4)]
    server.root.mkdir()
    with zipfile.ZipFile(server.root / "dodo.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for person in [*server.people, "5d8e93a5-d26a-436d-bc2c-e9527dc92cbf"]:
            file = write_hdf5(tmp_path / f"{person}.h5", STAGES, {"eeg": ["C3_M2"]})
            archive.write(file, f"dodo/{file.name}")
            archive.writestr(f"__MACOSX/dodo/._{file.name}", "litter")
    for person in server.people:
        for scorer in range(1, 6):
            file = server.root / f"scorers/dodo/scorer_{scorer}/{person}.json"
            write_lines(file, [json.dumps(STAGES)])
    return server


def test_one_night_is_taken_out_of_a_remote_zip_with_its_five_scorers(zenodo):
    zenodo.faults["dodo.zip"] = [None, None, 503, "cut", None, "cut", "cut"]
    (night,) = sz.fetch_dataset("dodo", subjects=[zenodo.people[2]])
    assert (night.database, night.subject) == ("dodo", zenodo.people[2])
    assert night.votes.tolist() == [STAGES] * 5
    assert zenodo.sent < (zenodo.root / "dodo.zip").stat().st_size / 3
    assert sz.fetch_dataset("dodo", mirror=zenodo.root).subjects == zenodo.people


def test_a_damaged_zip_and_a_server_without_ranges_are_refused(zenodo, home):
    content = bytearray((zenodo.root / "dodo.zip").read_bytes())
    content[50_000] ^= 1
    (zenodo.root / "dodo.zip").write_bytes(content)
    with pytest.raises(sz.SleepzooError, match="is damaged"):
        sz.fetch_dataset("dodo")
    zenodo.ranges = False
    with pytest.raises(sz.SleepzooError, match="does not send parts"):
        sz.fetch_dataset("dodo")
    assert not visible(home)


@pytest.fixture
def nsrr(server, monkeypatch):
    events = "<EventType>Stages|Stages</EventType><EventConcept>Stage 2 sleep|2</EventConcept>"
    xml = (
        f"<PSGAnnotation><EpochLength>30</EpochLength><ScoredEvents><ScoredEvent>{events}"
        "<Start>0</Start><Duration>180</Duration></ScoredEvent></ScoredEvents></PSGAnnotation>"
    )
    stems = "shhs1/shhs1-200001 shhs2/shhs2-200001 shhs1/shhs1-200002 mesa-sleep-0001"
    for stem in [*stems.split(), "visit1/mros-visit1-aa0001", "sof-visit-8-07853"]:
        write_edf(server.root / f"polysomnography/edfs/{stem}.edf")
        write_lines(server.root / f"polysomnography/annotations-events-nsrr/{stem}-nsrr.xml", [xml])
    monkeypatch.setenv("NSRR_TOKEN", TOKEN)
    return server


def test_the_nsrrs_studies_are_fetched_by_subject(nsrr):
    assert names(sz.fetch_dataset("shhs", subjects=1)) == ["shhs1-200001", "shhs2-200001"]
    for study, subject in {"mesa": "0001", "mros": "aa0001", "sof": "07853"}.items():
        (night,) = sz.fetch_dataset(study, subjects=[subject])
        assert (night.database, night.subject) == (study, subject)


@pytest.mark.parametrize(("token", "cause"), [("", "needs your token"), ("x", "does not accept")])
def test_the_nsrr_needs_a_valid_token(nsrr, monkeypatch, token, cause):
    monkeypatch.setenv("NSRR_TOKEN", token)
    with pytest.raises(sz.SleepzooError, match=f"{cause}.*NSRR_TOKEN"):
        sz.fetch_dataset("shhs")


def test_a_download_that_cannot_fit_does_not_start(nsrr, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=1000))
    with pytest.raises(sz.SleepzooError, match=r"needs 0\.1 MB.*Make room"):
        sz.fetch_dataset("shhs")
    assert not requests_for(nsrr, ".edf")


@pytest.mark.parametrize(
    ("faults", "cause"),
    [
        (["login"], "login page.*granted"),
        ([404], "404"),
        (["hang up"] * 5, "could not be downloaded"),
        (["OTHER{path}"], "token is not sent there"),
    ],
)
def test_the_token_appears_nowhere(nsrr, home, caplog, capsys, faults, cause):
    caplog.set_level(logging.DEBUG)
    with serving(nsrr.root) as other:
        nsrr.faults["shhs1-200002.edf"] = [
            each.replace("OTHER", other.url) if isinstance(each, str) else each for each in faults
        ]
        with pytest.raises(sz.SleepzooError, match=cause) as caught:
            sz.fetch_dataset("shhs")
    assert not other.asked and "files.json" in caplog.text
    texts, error = [caplog.text, *capsys.readouterr()], caught.value
    while error:
        report = traceback.TracebackException.from_exception(error, capture_locals=True)
        texts += [str(error), *report.stack.format()[1:]]
        error = error.__context__
    texts += [f"{path} {path.is_file() and path.read_bytes()}" for path in home.rglob("*")]
    assert not [text for text in texts if TOKEN in text]


def test_a_redirect_without_the_token_is_followed(nsrr):
    with serving(nsrr.root) as store:
        name = "mesa-sleep-0001.edf"
        nsrr.faults[name] = [f"{store.url}/polysomnography/edfs/{name}"]
        assert len(sz.fetch_dataset("mesa")) == len(store.asked) == 1


def test_the_command_lists_fetches_and_checks(physionet, nsrr, home, capsys):
    assert main(["fetch"]) == 0
    assert {"sleep_edf_78", "dodh", "mesa"} <= set(capsys.readouterr().out.split())
    assert main(["fetch", "--check"]) == 1
    output = capsys.readouterr()
    assert "sleep_edf: 10 files of 4 subjects" in output.out and "shhs: 6 files" in output.out
    assert "error: dodh" in output.err and not home.exists()
    for arguments, title in {
        "sleep_edf --subjects 2": "3 nights, 2 subjects",
        "sleep_edf --subjects SC401,ST701": "2 nights, 2 subjects",
        "shhs --subjects 200002": "1 night, 1 subject",
    }.items():
        assert main(["fetch", *arguments.split(), "--mirror", physionet.url]) == 0
        assert title in capsys.readouterr().out
