import dataclasses
import hashlib
import socket
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

from sleepzoo import SleepzooError, SleepzooWarning, load_pretrained
from sleepzoo.cli.main import main
from sleepzoo.inference import add_weights
from sleepzoo.inference.presets.catalog import ENSEMBLES
from sleepzoo.inference.presets.downloads import cache_path, fetch, is_cached
from sleepzoo.inference.published import PUBLISHED

NAME = "simple_sleep_net.dodo"
CONTENT = bytes(range(256)) * 1000


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.server.asked = self.path, self.headers["Proxy-Authorization"]
        reply = {**vars(self.server), **(self.server.first.pop(0) if self.server.first else {})}
        if reply["status"] is None:
            return
        self.send_response(reply["status"])
        for header, key in {
            "Content-Length": "length",
            "Retry-After": "after",
            "Location": "to",
        }.items():
            if reply.get(key):
                self.send_header(header, reply[key])
        self.end_headers()
        self.wfile.write(reply["body"])

    def log_message(self, *args):
        pass


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_HOME", str(tmp_path / "home"))
    return tmp_path / "home"


@pytest.fixture(autouse=True)
def waits(monkeypatch):
    waited = []
    monkeypatch.setattr(
        "urllib3.util.retry.time", SimpleNamespace(sleep=waited.append, time=lambda: 0)
    )
    return waited


def move_to(port, monkeypatch):
    """Point the preset at a port of this test's, and only then allow downloads."""
    moved = dataclasses.replace(
        PUBLISHED[NAME],
        url=f"http://127.0.0.1:{port}/best_model.gz",
        sha256=hashlib.sha256(CONTENT).hexdigest(),
    )
    monkeypatch.setitem(PUBLISHED, NAME, moved)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "0")


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status, server.body, server.length = 0, 200, CONTENT, len(CONTENT)
        server.first = []
        move_to(server.server_port, monkeypatch)
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def files(folder):
    return [path for path in folder.rglob("*") if path.is_file()]


def assert_refused(cause):
    with pytest.raises(SleepzooError, match=cause) as caught:
        load_pretrained(NAME)
    assert PUBLISHED[NAME].url in str(caught.value)
    assert "sleepzoo weights add" in str(caught.value)


def test_a_preset_is_downloaded_once_with_progress(server, home, capsys):
    assert fetch(NAME) == fetch(NAME) == CONTENT
    assert (server.requests, files(home)) == (1, [cache_path(NAME)])
    output = capsys.readouterr()
    assert f"Downloading {NAME}: 100%" in output.err and not output.out


def test_a_reply_of_unknown_length_is_read(server):
    server.length = None
    assert fetch(NAME) == CONTENT


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        ({"body": CONTENT[:100_000]}, "cut short"),
        ({"body": CONTENT[:-1] + b"x"}, "cut short or altered"),
        ({"status": 404, "body": b"", "length": None}, "404"),
    ],
)
def test_a_bad_download_leaves_nothing_behind(server, home, reply, cause):
    vars(server).update(reply)
    assert_refused(cause)
    assert not files(home)


def failing(status, after=None):
    return {"status": status, "body": b"", "length": None, "after": after}


@pytest.mark.parametrize(
    ("first", "seconds"),
    [
        ([failing(429), failing(503), failing(500, "soon")], [2, 4]),
        ([failing(429, "7"), failing(503, "Thu, 01 Jan 1970 00:00:30 GMT")], [7, 30]),
        ([{"body": CONTENT[:1000]}, failing(None)], [2]),
    ],
)
def test_a_busy_server_or_a_cut_connection_is_tried_again(server, waits, first, seconds):
    server.first = first
    assert (fetch(NAME), waits) == (CONTENT, seconds)


@pytest.mark.parametrize(
    ("reply", "requests", "cause"),
    [(failing(503), 5, "503"), (failing(404), 1, "404"), (failing(429, "3600"), 1, "wait 3600 s")],
)
def test_the_tries_end(server, reply, requests, cause):
    vars(server).update(reply)
    assert_refused(cause)
    assert server.requests == requests


def test_a_redirect_is_followed(server):
    server.first = [{**failing(302), "to": "/moved"}]
    assert (fetch(NAME), server.asked[0]) == (CONTENT, "/moved")


def test_an_endless_reply_is_given_up(server):
    server.body, server.length = bytes(2**24 + 1), None
    assert_refused("larger than")


def test_the_environments_proxy_is_used_with_its_login(server, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        move_to(deaf.getsockname()[1], monkeypatch)
        monkeypatch.setenv("http_proxy", f"me:p%40ss@127.0.0.1:{server.server_port}")
        assert_refused("could not be downloaded")  # no_proxy names the host
        monkeypatch.setenv("no_proxy", "")
        assert fetch(NAME) == CONTENT
    assert server.asked == (PUBLISHED[NAME].url, "Basic bWU6cEBzcw==")


def test_the_command_downloads_all_that_is_missing(server, shared):
    for file in shared.glob("checkpoints*"):
        add_weights(file)
    assert [name for name in PUBLISHED if not is_cached(name)] == [NAME]
    assert (main(["weights", "download", "best"]), server.requests) == (0, 0)
    assert (main(["weights", "download"]), server.requests, is_cached(NAME)) == (0, 1, True)


def test_best_says_how_to_get_each_file_that_it_lacks():
    with pytest.raises(SleepzooError, match=r"(?s)dreem.*weights add.*shhs.*weights download"):
        load_pretrained("best")


def test_no_network(monkeypatch, home):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        move_to(deaf.getsockname()[1], monkeypatch)
        assert_refused("could not be downloaded")
    assert not files(home)


def test_offline_forbids_the_request(server, monkeypatch):
    monkeypatch.setenv("SLEEPZOO_OFFLINE", "1")
    assert_refused("SLEEPZOO_OFFLINE forbids")
    assert server.requests == 0


def test_a_damaged_cache_entry_is_replaced(server):
    fetch(NAME)
    cache_path(NAME).write_bytes(CONTENT[:-1])
    assert not is_cached(NAME)
    with pytest.warns(SleepzooWarning, match="damaged"):
        assert fetch(NAME) == CONTENT
    assert is_cached(NAME)


def test_a_cache_that_cannot_be_written_does_not_stop_the_work(server, home):
    home.write_text("a file in the folder's place")
    with pytest.warns(SleepzooWarning, match="were not cached"):
        assert fetch(NAME) == CONTENT


def test_a_local_file_is_known_by_its_hash(server, tmp_path):
    (tmp_path / "stick/deep").mkdir(parents=True)
    (tmp_path / "stick/notes.txt").write_text("notes")
    with pytest.raises(SleepzooError, match="holds no published checkpoint"):
        add_weights(tmp_path / "stick")
    (tmp_path / "stick/deep/renamed").write_bytes(CONTENT)
    assert add_weights(tmp_path / "stick") == [NAME]
    assert (fetch(NAME), server.requests) == (CONTENT, 0)


def test_the_command_adds_and_lists(shared, capsys):
    def cached():
        assert main(["weights"]) == 0
        rows = [line.split() for line in capsys.readouterr().out.splitlines()]
        return {row[0] for row in rows if row[1:2] == ["yes"]}

    assert not cached()
    good, foreign = shared / "checkpoints/simple_sleep_net/dodo.tar", shared / "README.md"
    assert main(["weights", "add", "absent.tar", str(foreign), str(good)]) == 1
    output = capsys.readouterr()
    assert "no such file" in output.err and "is not a published checkpoint" in output.err
    assert (output.out, cached()) == (f"Added {NAME}\n", {NAME})
    assert main(["weights", "add", *map(str, shared.glob("checkpoints*"))]) == 0
    assert cached() == {*PUBLISHED, *ENSEMBLES}
