"""Models on the Hugging Face Hub, addressed as ``hf://user/name`` or ``hf://user/name@revision``."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.extras import import_extra

MODEL_FILE = "model.keras"

_COMMIT = "[0-9a-f]{40}"
# pathlib turns the two slashes into one.
_ADDRESS = re.compile(r"hf://?(?P<repository>[\w.-]+/[\w.-]+)(@(?P<revision>\w[\w./-]*?))?/?")
_IN_CACHE = re.compile(rf"/models--([^/]+)--([^/]+)/snapshots/({_COMMIT})/{MODEL_FILE}$")
_LOG_IN = "run `hf auth login`, or set HF_TOKEN"


def is_address(model: object) -> bool:
    """Tell whether something is meant as a place on the Hub."""
    return isinstance(model, str | os.PathLike) and str(model).startswith("hf:/")


def address_of(file: Path) -> str | None:
    """Return the address and commit of a downloaded file, from its place in the Hub's cache.

    So workers that are handed the file all run, and record, the same commit. It is a link there,
    and resolving it would lose that place.
    """
    found = _IN_CACHE.search(file.as_posix())
    return "hf://{}/{}@{}".format(*found.groups()) if found else None


def download(address: str) -> Path:
    """Return a repository's model in the Hub's cache. Offline, that is the one fetched last."""
    from sleepzoo.core.support.download import is_offline

    repository, revision = _split(address)
    with _client(address, "downloaded") as client:
        if not is_offline():
            return Path(client.HfApi().hf_hub_download(repository, MODEL_FILE, revision=revision))
        cached = client.try_to_load_from_cache(repository, MODEL_FILE, revision=revision)
    if not isinstance(cached, str):
        raise SleepzooError(
            f"{address} has not been downloaded yet, and SLEEPZOO_OFFLINE forbids that. Use it "
            "once without that setting."
        )
    return Path(cached)


def create(address: str, private: bool) -> None:
    """Make the repository and the branch, unless they exist."""
    from sleepzoo.core.support.download import is_offline

    repository, branch = _split(address)
    if is_offline():
        raise SleepzooError(
            f"SLEEPZOO_OFFLINE forbids an upload to {address}. Unset it, or save a .keras file."
        )
    if re.fullmatch(_COMMIT, branch or ""):
        raise SleepzooError(f"{address} names a commit, which cannot change. Name a branch.")
    with _client(address, "uploaded") as client:
        client.HfApi().create_repo(repository, private=private, exist_ok=True)
        if branch not in (None, "main"):
            client.HfApi().create_branch(repository, branch=branch, exist_ok=True)


def upload(address: str, files: Mapping[str, bytes]) -> str:
    """Write files to a repository as one commit, and return the address of that commit."""
    repository, branch = _split(address)
    with _client(address, "uploaded") as client:
        additions = [client.CommitOperationAdd(name, content) for name, content in files.items()]
        commit = client.HfApi().create_commit(
            repository, additions, commit_message="Save a sleepzoo model", revision=branch
        )
    return f"hf://{repository}@{commit.oid}"


def _split(address: str) -> tuple[str, str | None]:
    found = _ADDRESS.fullmatch(address)
    if not found or ".." in address:
        raise SleepzooError(
            f"{printable(address)} is not a model's address. Write hf://user/name, or "
            "hf://user/name@revision for a branch, tag or commit."
        )
    return found["repository"], found["revision"]


@contextmanager
def _client(address: str, done: str) -> Iterator[ModuleType]:
    """Yield huggingface_hub, and turn its failures into one message."""
    client = import_extra("huggingface_hub", extra="hub", purpose=address)
    from huggingface_hub import errors

    try:
        yield client
    except Exception as error:  # The Hub, HTTP and the disk each fail in many ways of their own.
        if isinstance(error, errors.GatedRepoError):
            cause = f"Its owner restricts it. Ask for access on its page, and {_LOG_IN}."
        elif isinstance(error, errors.RevisionNotFoundError):
            cause = "It has no such branch, tag or commit. Check what follows the @."
        elif isinstance(error, errors.RemoteEntryNotFoundError):
            cause = (
                f"The repository holds no sleepzoo model: it has no {MODEL_FILE}. Name one that "
                'was written by save("hf://user/name").'
            )
        elif isinstance(error, errors.LocalEntryNotFoundError):
            cause = "The Hub cannot be reached, and no copy is cached. Check the connection."
        elif isinstance(error, errors.RepositoryNotFoundError):
            cause = f"There is no such repository, or it is private. Check the name, or {_LOG_IN}."
        elif isinstance(error, errors.HfHubHTTPError) and error.response.status_code in (401, 403):
            cause = f"The Hub refuses access. With a token that has this right, {_LOG_IN}."
        else:
            said = printable(" ".join(str(error).split())[:300])
            cause = f"Check the name and the connection ({type(error).__name__}: {said})."
        raise SleepzooError(f"{address} cannot be {done}. {cause}") from error
