"""Downloading a file or a part of one, through the environment's proxy. urllib3 tries again."""

import io
import logging
import math
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, BinaryIO
from urllib.parse import quote, unquote, urljoin, urlsplit
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3.exceptions import HTTPError, InvalidHeader, MaxRetryError, ProtocolError

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable

_TIMEOUT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 120
_MOST_REDIRECTS = 10
_CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)")
_WEB_PAGE = re.compile(rb"\s*<(?:!doctype html|html)", re.IGNORECASE)
_LOGGERS = ("connection", "connectionpool", "poolmanager", "response", "util.retry")


class _Retry(urllib3.Retry):
    """Gives up at once if a server asks for a long wait, and ignores a wait that makes no sense."""

    def parse_retry_after(self, retry_after: str) -> float:
        try:
            seconds = super().parse_retry_after(retry_after)
        except (InvalidHeader, ValueError, OverflowError):
            return 0
        if seconds > _LONGEST_WAIT_SECONDS:
            raise HTTPError(f"the server asks to wait {seconds:.0f} s")
        return seconds


# A busy server or a cut connection may pass. A wrong address, or no network at all, will not.
_RETRY = _Retry(
    total=None,
    status=4,
    read=4,
    connect=0,
    other=0,
    status_forcelist=(429, *range(500, 600)),
    raise_on_status=False,
    backoff_factor=1,
)


def is_offline() -> bool:
    """Tell whether ``SLEEPZOO_OFFLINE`` forbids the network."""
    return os.environ.get("SLEEPZOO_OFFLINE", "").strip().lower() not in ("", "0", "false", "no")


def download(
    url: str,
    file: BinaryIO,
    on_progress: Callable[[float], None] = lambda share: None,
    *,
    part: range | None = None,
    most_bytes: float = math.inf,
    token_variable: str | None = None,
) -> int:
    """Write what ``url`` holds into a file, going on after the bytes that the file already has.

    Returns the size of all that ``url`` holds, even if only a ``part`` of its bytes was asked for.
    ``$NAME`` in the address stands for the secret in the environment's ``token_variable``, so
    that neither the caller nor a traceback ever holds it.
    """
    if is_offline():
        raise SleepzooError(f"SLEEPZOO_OFFLINE forbids a download of {url}.")
    transfer = _Transfer(file, on_progress, part, most_bytes, token_variable)
    try:
        with _unlogged(transfer.hide):
            return transfer.run(url)
    except (HTTPError, ValueError) as error:  # A ValueError is of an address that makes no sense.
        cause = transfer.hide(str(error.reason if isinstance(error, MaxRetryError) else error))
    # Raised out here, it has no link to urllib3's error, which holds the address with the token.
    raise SleepzooError(f"{url} could not be downloaded ({printable(cause)}).")


class RemoteFile(io.RawIOBase):
    """A file on a server, of which only the parts that are read are downloaded."""

    def __init__(self, url: str) -> None:
        self.url, self.position = url, 0
        self.size = download(url, io.BytesIO(), part=range(1))

    def readable(self) -> bool:
        """Return True."""
        return True

    def seekable(self) -> bool:
        """Return True."""
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        """Move, without a request."""
        origin = {os.SEEK_SET: 0, os.SEEK_CUR: self.position, os.SEEK_END: self.size}[whence]
        self.position = max(0, origin + offset)
        return self.position

    def readinto(self, buffer: Any) -> int:
        """Fill the buffer with one request."""
        part, content = range(self.size)[self.position :][: len(buffer)], io.BytesIO()
        if part:
            download(self.url, content, part=part, most_bytes=len(part))
        count = content.tell()
        buffer[:count] = content.getbuffer()
        self.position += count
        return count


@dataclass(frozen=True)
class _Transfer:
    """One download, over as many requests as it takes."""

    file: BinaryIO
    on_progress: Callable[[float], None]
    part: range | None
    most_bytes: float
    token_variable: str | None

    @property
    def token(self) -> str:
        """The secret, or nothing."""
        return os.environ.get(self.token_variable, "").strip() if self.token_variable else ""

    def hide(self, text: str) -> str:
        """Return a text with the variable's name wherever it held the token."""
        for spelling in filter(None, (quote(self.token, safe=""), self.token)):
            text = text.replace(spelling, f"${self.token_variable}")
        return text

    def run(self, url: str) -> int:
        """Fill the file, and return the size of all that the address holds."""
        address = url.replace(f"${self.token_variable}", quote(self.token, safe=""))
        retry: urllib3.Retry = _RETRY
        furthest = self.file.seek(0, os.SEEK_END)
        while True:
            with self._open(address, retry) as reply:
                if (size := self._receive(reply)) is not None:
                    return size
            if self.file.tell() > furthest:  # A large file may be cut any number of times.
                furthest, retry = self.file.tell(), _RETRY
            # urllib3 leaves a reply that breaks off part way to the one who reads it.
            retry = retry.increment("GET", url, error=ProtocolError("it was cut short"))
            retry.sleep()

    @contextmanager
    def _open(self, address: str, retry: urllib3.Retry) -> Iterator[urllib3.BaseHTTPResponse]:
        """Ask for the bytes that are missing, and follow redirects that keep the token safe."""
        held, headers = self.file.tell(), {}
        if self.part:
            headers["Range"] = f"bytes={self.part.start + held}-{self.part[-1]}"
        elif held:
            headers["Range"] = f"bytes={held}-"
        server = urlsplit(address)[:2]
        for _ in range(_MOST_REDIRECTS):
            with (
                _connections(address) as connections,
                connections.request(
                    "GET",
                    address,
                    headers=headers,
                    retries=retry,
                    redirect=False,
                    timeout=_TIMEOUT_SECONDS,
                    preload_content=False,
                ) as reply,
            ):
                if not (location := reply.get_redirect_location()):
                    yield reply
                    return
            address = urljoin(address, location)
            if self.token and self.token in unquote(address) and urlsplit(address)[:2] != server:
                host = urlsplit(address).netloc
                raise HTTPError(f"it has moved to {host}, and your token is not sent there")
        raise HTTPError("the redirects do not end")

    def _receive(self, reply: urllib3.BaseHTTPResponse) -> int | None:
        """Write a reply's bytes as they were sent. Return the whole size, or None if it is cut."""
        first = self.part.start if self.part else 0
        sent = _CONTENT_RANGE.fullmatch(reply.headers.get("Content-Range", ""))
        if reply.status not in (200, 206, 416):
            moved = ", so the address may have moved" if reply.status in (404, 410) else ""
            raise HTTPError(f"HTTP {reply.status} {reply.reason}{moved}")
        is_next = reply.status == 206 and sent and int(sent[1]) == first + self.file.tell()
        if not is_next:
            self.file.seek(0)
            self.file.truncate()
            if reply.status != 200:
                return None
        total = self.file.tell() + (reply.length_remaining or math.inf)
        try:
            for block in reply.stream(decode_content=False):
                if not first + self.file.tell() and _is_web_page(reply, block):
                    raise ValueError("the server sent a web page, such as a login page, instead")
                if self.part and not is_next:
                    raise ValueError("the server does not send parts of a file")
                if self.file.tell() + len(block) > self.most_bytes:
                    raise ValueError(f"it is larger than {self.most_bytes:,} bytes")
                self.file.write(block)
                self.on_progress(self.file.tell() / total)
        except HTTPError:
            return None
        size = int(sent[2]) if sent and is_next else self.file.tell()
        return size if self.file.tell() == (len(self.part) if self.part else size) else None


def _is_web_page(reply: urllib3.BaseHTTPResponse, start: bytes) -> bool:
    is_html = reply.headers.get("Content-Type", "").startswith("text/html")
    return bool(_WEB_PAGE.match(start)) or (is_html and "Content-Disposition" not in reply.headers)


@contextmanager
def _unlogged(hide: Callable[[str], str]) -> Iterator[None]:
    """Drop those of urllib3's log records that hold a secret. It logs every address."""

    def is_harmless(record: logging.LogRecord) -> bool:
        return hide(record.getMessage()) == record.getMessage()

    loggers = [logging.getLogger(f"urllib3.{name}") for name in _LOGGERS]
    for logger in loggers:
        logger.addFilter(is_harmless)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(is_harmless)


def _connections(url: str) -> urllib3.PoolManager:
    address = urllib3.util.parse_url(url)
    named = getproxies().get(address.scheme or "http")
    if not named or proxy_bypass(address.netloc or ""):
        return urllib3.PoolManager()
    proxy = urllib3.util.parse_url(named if "://" in named else f"http://{named}")
    login = urllib3.make_headers(proxy_basic_auth=unquote(proxy.auth) if proxy.auth else None)
    return urllib3.ProxyManager(proxy.url, proxy_headers=login)
