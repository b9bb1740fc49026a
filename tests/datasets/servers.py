"""A loopback server that behaves as PhysioNet, Zenodo and the NSRR do, and miniature databases."""

import hashlib
import json
import re
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote, urlsplit

from tests.datasets.builders import write_annotations, write_edf

TOKEN = "123-s3cret_t0ken"
SLEEP_EDF_CHANNELS = ("EEG Fpz-Cz", "EEG Pz-Oz", "EOG horizontal")


class Handler(BaseHTTPRequestHandler):
    """Serves ``server.root``. ``server.faults`` maps a name to what its next requests meet."""

    def do_GET(self):
        server, address = self.server, urlsplit(self.path)
        path, query = unquote(address.path), parse_qs(address.query)
        server.asked.append((path, self.headers["Range"]))
        waiting = server.faults.get(path.rpartition("/")[2])
        fault = waiting.pop(0) if waiting else None
        if isinstance(fault, int):
            return self.reply(fault)
        if fault and fault.startswith("http"):
            return self.reply(302, Location=fault.format(path=path))
        if fault == "hang up":
            return None
        if path.endswith("/profile.json"):
            return self.reply_json({"authenticated": query["auth_token"] == [TOKEN]})
        if path.endswith("/files.json"):
            return self.reply_json([*map(self.row, (server.root / query["path"][0]).iterdir())])
        if fault == "login":
            return self.reply(200, f"<!DOCTYPE html><a href='{path}'>Sign in</a>".encode())
        path = re.sub(rf"^/datasets/\w+/files/a/{TOKEN}/m/\w+", "", path)
        if not (file := server.root / path.lstrip("/")).is_file():
            return self.reply(404)
        return self.send_file(file.read_bytes(), fault)

    def send_file(self, content, fault):
        status, headers = 200, {"Content-Disposition": "attachment"}
        if fault == "altered":
            content = content[:-1] + bytes([content[-1] ^ 1])
        if self.headers["Range"] and self.server.ranges:
            first, last = self.headers["Range"].removeprefix("bytes=").split("-")
            first, last = int(first), int(last or len(content) - 1)
            if first >= len(content):
                return self.reply(416)
            status, headers["Content-Range"] = 206, f"bytes {first}-{last}/{len(content)}"
            content = content[first : last + 1]
        return self.reply(status, content, cut=fault == "cut", **headers)

    def row(self, path):
        content = path.read_bytes() if path.is_file() else b""
        return {
            "full_path": path.relative_to(self.server.root).as_posix(),
            "is_file": path.is_file(),
            "file_size": len(content),
            "file_checksum_md5": hashlib.md5(content).hexdigest(),
        }

    def reply_json(self, value):
        self.reply(200, json.dumps(value).encode())

    def reply(self, status, body=b"", cut=False, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.server.sent += self.wfile.write(body[: len(body) // 2] if cut else body)

    def log_message(self, *args):
        pass


@contextmanager
def serving(root):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        vars(server).update(root=root, asked=[], faults={}, sent=0, ranges=True)
        server.url = f"http://127.0.0.1:{server.server_port}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def write_checksums(root):
    files = sorted(p for p in root.rglob("*") if p.is_file() and p.name != "SHA256SUMS.txt")
    lines = [
        f"{hashlib.sha256(file.read_bytes()).hexdigest()} {file.relative_to(root).as_posix()}\n"
        for file in files
    ]
    (root / "SHA256SUMS.txt").write_text("".join(lines))


def write_sleep_edf(root, nights, stages="W1234R"):
    for night in nights:
        folder = root / ("sleep-cassette" if night.startswith("SC") else "sleep-telemetry")
        write_edf(folder / f"{night}E0-PSG.edf", SLEEP_EDF_CHANNELS, epochs=len(stages))
        texts = [f"Sleep stage {stage}" for stage in stages]
        write_annotations(folder / f"{night}EC-Hypnogram.edf", texts)
    (root / "RECORDS").write_text("Not a night.")
    write_checksums(root)
