"""Advice on downloads. Every server and proxy is the test's own, on the loopback interface."""

import base64
from pathlib import Path

from terrain.tiles import download
from tests.advice.stories import Do, Story, patched
from tests.terrain.tiles.test_download import COPERNICUS, Handler, geotiff

TILE, NEXT = geotiff(), COPERNICUS.replace("E127", "E128")
SERVED = {COPERNICUS: [TILE]}


def _serving(replies):
    return Do(lambda user: user.server.replies.update({path: list(each) for path, each in replies.items()}))


def _fetched(*tiles, address="{}", source="copernicus", cache_dir="cache"):
    def attempt(user):
        base_url = address.format(user.server.url, host=user.server.url.removeprefix("http://"))
        options = {
            "source": source,
            "cache_dir": user.server.cache_dir.with_name(cache_dir),
            "base_url": base_url,
        }
        assert download.fetch_tiles(list(tiles or ["N36E127"]), **options).paths

    return attempt


def _wrong_address(words, reply):
    return Story(
        words, [_serving(SERVED | {f"/old{COPERNICUS}": [reply]}), _fetched(address="{}/old")], _fetched()
    )


def _proxy(address):
    """The server is the proxy too, and knows a request that came through it by its whole address."""

    def use(user):
        user.server.replies[user.server.url + COPERNICUS] = [TILE]
        for name in ("no_proxy", "NO_PROXY", "http_proxy"):
            user.patch.delenv(name, raising=False)
        user.patch.setenv("HTTP_PROXY", address.format(user.server.url.removeprefix("http://")))

    return Do(use)


def _ask_for_a_password(handler, answer=Handler.do_GET):
    if handler.headers["Proxy-Authorization"] == f"Basic {base64.b64encode(b'me:word').decode()}":
        answer(handler)
    else:
        handler.send_error(407)


AT_ONCE = patched("terrain.tiles.download._RETRY", download._RETRY.new(backoff_factor=0))
ADVICE = [
    Story("is not a source of tiles", [_serving(SERVED), _fetched(source="aster")], _fetched()),
    Story("is not a tile name", [_serving(SERVED), _fetched("36N127E")], _fetched("N36E127")),
    Story("has none of the tiles", [_serving(SERVED), _fetched(source="srtm")], _fetched()),
    Story("has none of the tiles", [_serving(SERVED), _fetched("S36E127")], _fetched()),
    _wrong_address("has none of the tiles", 404),
    _wrong_address("that your network lets you reach it", 401),
    _wrong_address("and the network's settings", (302, {"Location": f"/old{COPERNICUS}"})),
    _wrong_address("Check the address", (b"x" * 2**19, 2**40)),
    Story(
        "that the address speaks https",
        [AT_ONCE, _serving(SERVED), _fetched(address="https://{host}")],
        _fetched(),
    ),
    Story("Try again then", [_serving({COPERNICUS: [(429, {"Retry-After": "3600"}), TILE]}), _fetched()], []),
    Story(
        "Add the tile to the mirror",
        [_serving(SERVED | {NEXT: [403]}), _fetched("N36E127", "N36E128")],
        _serving({NEXT: [geotiff(128)]}),
        _serving({NEXT: [404]}),
    ),
    Story("or use another cache folder", [_serving(SERVED), _fetched(cache_dir="links.csv")], _fetched()),
    Story("Check HTTPS_PROXY and HTTP_PROXY", [AT_ONCE, _proxy("http://"), _fetched()], _proxy("http://{}")),
    Story(
        "Put your name and password",
        [
            Do(lambda user: user.patch.setattr(Handler, "do_GET", _ask_for_a_password)),
            _proxy("http://{}"),
            _fetched(),
        ],
        _proxy("http://me:word@{}"),
    ),
    Story(
        "no download was asked for",
        [
            _serving(SERVED),
            "plan links.csv --algorithm hedge -o out --dem copernicus --dem-base-url {server}",
            Do(lambda user: [path.unlink() for path in user.server.cache_dir.rglob("*.tif")]),
            "read out/plan.gpkg",
        ],
        "+ --dem copernicus --dem-base-url {server}",
    ),
    Story(
        "Give either INPUT or --bounds",
        [_serving(SERVED), "fetch-dem --source copernicus --dem-base-url {server}"],
        "+ links.csv",
        "+ --bounds 127.2,36.2,127.6,36.5",
    ),
    Story(
        "Run `geofap fetch-dem` first",
        [_serving(SERVED), "generate --links 1 --dem copernicus"],
        [
            "fetch-dem links.csv --source copernicus --dem-base-url {server}",
            lambda user: (
                user.take(f"generate --links 1 --dem '{next(Path('cache').rglob('*.tif')).as_posix()}'")
                or user.told
            ),
        ],
        then="Written",
    ),
    Story(
        "or ask for a smaller area",
        [_serving(SERVED), "fetch-dem --source copernicus --dem-base-url {server} --bounds 100,10,140,50"],
        "+ --bounds 127.2,36.2,127.6,36.5",
    ),
]
