"""A loopback server with as much of the Hugging Face Hub's interface as saving and loading use."""

import base64
import hashlib
import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

TOKEN = "hf_for_tests"


class Hub(ThreadingHTTPServer):
    """``revisions`` maps (repository, branch or commit) to a commit, a key of ``files``."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.private, self.revisions, self.files, self.large, self.asked = {}, {}, {}, {}, []
        self.takes_commits = True

    def commit(self, repository, files, branch="main"):
        commit = hashlib.sha1(str(len(self.files)).encode()).hexdigest()
        self.private.setdefault(repository, False)
        self.files[commit] = files
        self.revisions[repository, branch] = self.revisions[repository, commit] = commit
        return commit

    def newest(self, repository):
        return self.files[self.revisions[repository, "main"]]


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        hub = self.server
        hub.asked.append(self.path)
        if self.path.startswith("/api/"):  # The client asks after it was refused a new repository.
            return self.reply(401)
        user, name, _, revision, file = map(unquote, self.path[1:].split("/"))
        repository = f"{user}/{name}"
        if repository not in hub.private or (hub.private[repository] and not self.is_logged_in()):
            return self.reply(401, headers={"X-Error-Code": "RepoNotFound"})
        if not (commit := hub.revisions.get((repository, revision))):
            return self.reply(404, headers={"X-Error-Code": "RevisionNotFound"})
        if (content := hub.files[commit].get(file)) is None:
            return self.reply(404, headers={"X-Error-Code": "EntryNotFound"})
        etag = hashlib.sha256(content).hexdigest()
        return self.reply(200, content, {"X-Repo-Commit": commit, "ETag": f'"{etag}"'})

    def do_HEAD(self):
        self.do_GET()

    def do_PUT(self):
        self.server.large[self.path[1:]] = self.body()
        self.reply(200)

    def do_POST(self):
        hub, body, path = self.server, self.body(), urlsplit(self.path).path
        hub.asked.append(path)
        if not self.is_logged_in():
            return self.reply(401, {"error": "Invalid username or password."})
        if path == "/api/validate-yaml":
            return self.reply(200, {})
        if path == "/api/repos/create":
            asked = json.loads(body)
            repository = f"{asked['organization']}/{asked['name']}"
            status = 409 if repository in hub.private else 200
            is_private = asked.get("private") or asked.get("visibility") == "private"
            hub.private.setdefault(repository, is_private)
            return self.reply(status, {"url": f"{hub.url}/{repository}"})
        if path.endswith("/objects/batch"):
            objects = json.loads(body)["objects"]
            for each in objects:
                each["actions"] = {"upload": {"href": f"{hub.url}/{each['oid']}"}}
            return self.reply(200, {"transfer": "basic", "objects": objects})
        user, name, action, branch = map(unquote, path.split("/")[3:])
        if action == "commit":
            return self.take_commit(f"{user}/{name}", branch, body)
        files = json.loads(body).get("files", []) if action == "preupload" else []
        for file in files:
            mode = "lfs" if file["path"].endswith(".keras") else "regular"
            file.update(uploadMode=mode, shouldIgnore=False)
        return self.reply(200, {"files": files})

    def take_commit(self, repository, branch, body):
        hub, files = self.server, {}
        if not hub.takes_commits:
            return self.reply(403, {"error": "The storage is full."})
        for line in map(json.loads, body.splitlines()[1:]):
            file = line["value"]
            is_large = line["key"] == "lfsFile"
            content = hub.large[file["oid"]] if is_large else base64.b64decode(file["content"])
            files[file["path"]] = content
        commit = hub.commit(repository, files, branch)
        url = f"{hub.url}/{repository}/commit/{commit}"
        return self.reply(200, {"commitOid": commit, "commitUrl": url})

    def is_logged_in(self):
        return self.headers["Authorization"] == f"Bearer {TOKEN}"

    def body(self):
        return self.rfile.read(int(self.headers["Content-Length"] or 0))

    def reply(self, status, content=b"", headers=None):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in {"Content-Length": str(len(content)), **(headers or {})}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def log_message(self, *_):
        pass
