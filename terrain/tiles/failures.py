"""Why a download failed, and what to do about it."""

from __future__ import annotations

import ssl
from collections.abc import Iterator
from http import HTTPStatus

import requests
from requests import exceptions
from urllib3.exceptions import InvalidHeader, NameResolutionError, ReadTimeoutError
from urllib3.util import Retry

LONGEST_WAIT_S = 120

_PASSING_STATUSES = (408, 429, 500, 502, 503, 504)
_GIVE_PASSWORD = "Put your name and password in HTTPS_PROXY and HTTP_PROXY, as http://NAME:PASSWORD@HOST:PORT"


class DownloadError(Exception):
    """A failure with no remedy but to wait may pass, and is worth another attempt."""

    def __init__(self, reason: str, remedy: str = "", *, wait_s: float = 0) -> None:
        super().__init__(f"{reason}. {remedy or 'Try again later'}")
        self.may_pass, self.wait_s = not remedy, wait_s


def refusal(reply: requests.Response, *, is_mirror: bool) -> DownloadError:
    """For a reply that is neither the tile nor word that there is none."""
    reason = f"the server answered {reply.status_code}"
    if reply.status_code == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        return DownloadError(f"{_proxy_for(reply.url)} wants a password", _GIVE_PASSWORD)
    if reply.status_code == HTTPStatus.FORBIDDEN and is_mirror:
        return DownloadError(
            f"{reason}, which from a mirror may mean that it lacks the tile, as for open sea",
            "Add the tile to the mirror, or let it answer 404 (on S3, allow listing)",
        )
    if reply.status_code not in _PASSING_STATUSES:
        return DownloadError(reason, "Check the address, and that your network lets you reach it")
    try:
        wait_s = Retry().get_retry_after(reply.raw) or 0
    except InvalidHeader:
        wait_s = 0
    if wait_s > LONGEST_WAIT_S:
        return DownloadError(f"{reason} and asks for a wait of {wait_s / 60:.0f} minutes", "Try again then")
    return DownloadError(reason, wait_s=wait_s)


def breakdown(error: Exception, url: str) -> DownloadError:
    """For a request that got no whole reply."""
    causes = list(_causes(error))
    if isinstance(error, exceptions.InvalidSchema) and "SOCKS" in str(error):
        return DownloadError(f"{_proxy_for(url)} is a SOCKS proxy", "Run `pip install pysocks` to use it")
    if "SOCKS" in str(error) or isinstance(error, exceptions.ProxyError | exceptions.InvalidProxyURL):
        if any("failed: 407" in str(cause) for cause in causes):
            return DownloadError(f"{_proxy_for(url)} wants a password", _GIVE_PASSWORD)
        return DownloadError(
            f"{_proxy_for(url)} cannot be reached, or refuses the connection",
            "Check HTTPS_PROXY and HTTP_PROXY, or the system's proxy settings",
        )
    if tls := next((cause for cause in causes if isinstance(cause, ssl.SSLError)), None):
        return _tls_failure(tls)
    if any(isinstance(cause, exceptions.Timeout | ReadTimeoutError) for cause in causes):
        return DownloadError("the server did not answer in time")
    if any(isinstance(cause, NameResolutionError) for cause in causes):
        return DownloadError("the server's name was not found, so this computer may be offline")
    if isinstance(error, exceptions.ChunkedEncodingError):
        return DownloadError("the download was cut off")
    if isinstance(error, exceptions.ConnectionError):
        return DownloadError("the server cannot be reached")
    return DownloadError(str(error).rstrip("."), "Check the address and the network's settings")


def _tls_failure(error: ssl.SSLError) -> DownloadError:
    if isinstance(error, ssl.SSLCertVerificationError):
        return DownloadError(
            f"the server's certificate is not trusted ({error.verify_message})",
            "If your network has its own authority, name its certificate file in REQUESTS_CA_BUNDLE",
        )
    reason = f"the secure connection failed (TLS error {error.reason or error})"
    if isinstance(error, ssl.SSLEOFError):
        return DownloadError(reason)
    return DownloadError(reason, "Check that the address speaks https, and any proxy on the way")


def _causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def _proxy_for(url: str) -> str:
    """Named without the password that its address may hold."""
    proxy = requests.utils.select_proxy(url, requests.utils.get_environ_proxies(url)) or ""
    return f"the proxy {proxy.rpartition('@')[2].rpartition('://')[2]}".rstrip("/ ")
