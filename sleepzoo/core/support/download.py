"""Downloading one file, with progress, through the environment's proxy. urllib3 tries again."""

import math
from typing import BinaryIO
from urllib.parse import unquote
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3.exceptions import HTTPError, InvalidHeader, MaxRetryError, ProtocolError

from sleepzoo.core.errors import SleepzooError
from sleepzoo.core.support.display import printable
from sleepzoo.core.support.progress import progress_bar

_TIMEOUT_SECONDS = 30
_LONGEST_WAIT_SECONDS = 120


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
    redirect=10,
    status_forcelist=(429, *range(500, 600)),
    raise_on_status=False,
    backoff_factor=1,
)


def download(url: str, file: BinaryIO, description: str, most_bytes: float = math.inf) -> None:
    """Write what ``url`` holds into an open file, which is emptied before each try."""
    retry: urllib3.Retry = _RETRY
    try:
        with _connections(url) as connections:
            while True:
                with connections.request(
                    "GET", url, retries=retry, timeout=_TIMEOUT_SECONDS, preload_content=False
                ) as reply:
                    if reply.status != 200:
                        raise HTTPError(f"HTTP {reply.status} {reply.reason}")
                    if _receive(reply, file, description, most_bytes):
                        return
                # urllib3 leaves a reply that breaks off part way to the one who reads it.
                retry = retry.increment("GET", url, error=ProtocolError("it was cut short"))
                retry.sleep()
    except HTTPError as error:
        cause = error.reason if isinstance(error, MaxRetryError) else error
        raise SleepzooError(f"{url} could not be downloaded ({printable(cause)}).") from None


def _receive(
    reply: urllib3.BaseHTTPResponse, file: BinaryIO, description: str, most_bytes: float
) -> bool:
    """Write a reply's bytes as they were sent, and say whether all of them came."""
    file.seek(0)
    file.truncate()
    with progress_bar(description, reply.length_remaining) as advance:
        try:
            for block in reply.stream(decode_content=False):
                advance(file.write(block))
                if file.tell() > most_bytes:
                    break
        except HTTPError:
            return False
    if file.tell() > most_bytes:
        raise HTTPError(f"it is larger than {most_bytes:,} bytes")
    return True


def _connections(url: str) -> urllib3.PoolManager:
    address = urllib3.util.parse_url(url)
    named = getproxies().get(address.scheme or "http")
    if not named or proxy_bypass(address.netloc or ""):
        return urllib3.PoolManager()
    proxy = urllib3.util.parse_url(named if "://" in named else f"http://{named}")
    login = urllib3.make_headers(proxy_basic_auth=unquote(proxy.auth) if proxy.auth else None)
    return urllib3.ProxyManager(proxy.url, proxy_headers=login)
