"""A failed download gives its true reason. Every server and proxy here is on the loopback interface."""

import importlib.util
import ssl
import time
from email.utils import formatdate
from types import SimpleNamespace

import pytest
import requests

from terrain import TerrainError
from terrain.tiles import download
from terrain.tiles.failures import breakdown
from tests.terrain.tiles.test_download import PACKED, SRTM, Server


@pytest.fixture
def waits_s(monkeypatch):
    waits = []
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append))
    return waits


@pytest.fixture
def server(tmp_path, monkeypatch, waits_s):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    running = Server(tmp_path)
    yield running
    running.stop()


def failure(server):
    with pytest.raises(TerrainError) as caught:
        server.fetch()
    return str(caught.value)


@pytest.mark.parametrize("status", [429, 503])
def test_retry_after_is_honoured_in_seconds_and_as_a_date(server, waits_s, status):
    asked = ["5", formatdate(time.time() + 100, usegmt=True), "soon"]
    server.replies[SRTM] = [*((status, {"Retry-After": wait}) for wait in asked), PACKED]
    assert server.fetch().paths
    assert waits_s[0] == 5 and 30 < waits_s[1] <= 100 and 0 < waits_s[2] < 5


def test_a_long_wait_is_told_and_not_sat_out(server, waits_s):
    server.replies[SRTM] = [(429, {"Retry-After": "3600"})]
    assert "a wait of 60 minutes" in failure(server)
    assert (waits_s, len(server.asked)) == ([], 1)


@pytest.mark.parametrize(
    ("reply", "reason"), [(401, "answered 401. Check"), ((302, {"Location": SRTM}), "redirects")]
)
def test_what_will_not_pass_is_not_put_off(server, waits_s, reply, reason):
    server.replies[SRTM] = [reply]
    assert reason in failure(server) and not waits_s


def use_proxy(monkeypatch, address):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    for name in ("http_proxy", "https_proxy"):
        monkeypatch.setenv(name, address)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_wants_a_password(server, monkeypatch, scheme):
    host = server.url.removeprefix("http://")
    use_proxy(monkeypatch, f"http://me:secret@{host}")
    server.replies = {server.url + SRTM: [407], host: [407]}
    server.url = f"{scheme}://{host}"
    message = failure(server)
    assert f"the proxy {host} wants a password" in message and "secret" not in message


def test_a_proxy_that_is_down(server, monkeypatch):
    use_proxy(monkeypatch, server.url)
    server.stop()
    assert f"the proxy 127.0.0.1:{server.server_port} cannot be reached" in failure(server)


def test_a_socks_proxy_is_named(server, monkeypatch):
    use_proxy(monkeypatch, server.url.replace("http", "socks5"))
    server.stop()
    remedy = "cannot be reached" if importlib.util.find_spec("socks") else "is a SOCKS proxy"
    assert f"the proxy 127.0.0.1:{server.server_port} {remedy}" in failure(server)


def test_a_server_that_does_not_speak_tls(server):
    server.url = server.url.replace("http", "https")
    message = failure(server)
    assert "TLS error" in message and "certificate" not in message


def test_a_missing_certificate_file_is_not_a_full_disk(server, monkeypatch, tmp_path):
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(tmp_path / "gone.pem"))
    server.url = server.url.replace("http", "https")
    message = failure(server)
    assert "gone.pem" in message and "space" not in message


def test_an_untrusted_certificate():
    error = requests.exceptions.SSLError()
    error.__cause__ = ssl.SSLCertVerificationError()
    error.__cause__.verify_message = "self-signed certificate"
    assert "not trusted (self-signed certificate). If" in str(breakdown(error, "https://127.0.0.1"))
