"""Downloads elevation tiles into a cache. Nothing else in this package uses the network."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import requests
from urllib3.exceptions import MaxRetryError
from urllib3.util import Retry

from terrain.errors import TerrainError
from terrain.tiles.area import tiles_for_paths
from terrain.tiles.failures import DownloadError, breakdown, refusal
from terrain.tiles.names import corner_deg
from terrain.tiles.sources import SOURCES, DamagedTileError, TileSource, whole_or_not_at_all

__all__ = ["Fetched", "fetch_tiles", "tiles_for_paths"]

Progress = Callable[[str, int, int | None], None]

MAX_TILES = 1000
_MAX_TILE_BYTES = 200 * 2**20
_RETRY = Retry(total=3, backoff_factor=0.6)
_TIMEOUTS_S = (10, 60)


@dataclass(frozen=True)
class Fetched:
    paths: list[Path]
    """Files for `Dem.open`."""
    missing: list[str]
    """Tiles that the server does not have. They may be sea, or land that is withheld."""
    credit: str
    warnings: list[str]


def fetch_tiles(
    tiles: list[str],
    *,
    source: Literal["srtm", "copernicus"],
    cache_dir: Path,
    base_url: str | None = None,
    on_progress: Progress | None = None,
    download: bool = True,
) -> Fetched:
    """The named tiles, from `cache_dir / source` where they are whole there, else from the server.

    `on_progress` gets the tile, the bytes received and the bytes expected, if the server says. Without
    `download`, a tile that was never fetched is an error.
    """
    tiles = list(dict.fromkeys(tiles))
    _check_request(tiles, source, base_url)
    chosen = SOURCES[source]
    cache = _Cache(chosen, cache_dir / source, (base_url or chosen.base_url).rstrip("/"))
    try:
        ready = {tile: cache.find(tile) for tile in tiles}
        wanted = [tile for tile in tiles if ready[tile] is None]
        if wanted and download:
            ready |= _download_all(wanted, cache, on_progress)
        elif lacking := [tile for tile in wanted if not cache.absence_note(tile).is_file()]:
            raise TerrainError(
                f"The cache lacks the {source} tile {', '.join(lacking)}, and no download was asked for. Add "
                f"--dem {source} to download it."
            )
    except OSError as error:
        raise TerrainError(
            f"Tiles cannot be stored in {cache.folder} ({error}). Free some space there, or use another "
            "cache folder."
        ) from None
    missing = [tile for tile, path in ready.items() if path is None]
    if missing and len(missing) == len(tiles):
        raise TerrainError(
            f"{cache.base_url} has none of the tiles {', '.join(missing)}. Check the positions and that "
            "address, or try the other source."
        )
    absent = (
        f"The {source} server has no tile {', '.join(missing)}. That may be open sea or withheld land, so "
        "terrain there counts as unknown, not as sea level."
    )
    warnings = [warning for warning in (absent if missing else "", chosen.caution) if warning]
    return Fetched([path for path in ready.values() if path], missing, chosen.credit, warnings)


@dataclass(frozen=True)
class _Cache:
    source: TileSource
    folder: Path
    base_url: str

    def url(self, tile: str) -> str:
        return f"{self.base_url}/{self.source.address(tile)}"

    def file(self, tile: str) -> Path:
        return self.folder / self.source.address(tile).rpartition("/")[2]

    def absence_note(self, tile: str) -> Path:
        """A file that records that the server has no such tile, so that a coast can be planned offline."""
        return self.folder / f"{tile}.missing"

    def is_known_absent(self, tile: str) -> bool:
        note = self.absence_note(tile)
        return note.is_file() and note.read_bytes() == self.url(tile).encode()

    def find(self, tile: str) -> Path | None:
        try:
            return self.source.make_ready(self.file(tile), tile) if self.file(tile).is_file() else None
        except DamagedTileError:
            return None


def _check_request(tiles: list[str], source: str, base_url: str | None) -> None:
    if source not in SOURCES:
        raise TerrainError(f"'{source}' is not a source of tiles. Choose {' or '.join(SOURCES)}.")
    if base_url and not base_url.lower().startswith(("http://", "https://")):
        raise TerrainError(f"The base address '{base_url}' must start with https:// or http://.")
    if len(tiles) > MAX_TILES:
        raise TerrainError(
            f"{len(tiles):,} tiles are needed, past the limit of {MAX_TILES:,}. Look for a node far from the "
            "rest, or ask for a smaller area."
        )
    for tile in tiles:
        corner_deg(tile)


def _download_all(tiles: list[str], cache: _Cache, on_progress: Progress | None) -> dict[str, Path | None]:
    needed = [tile for tile in tiles if not cache.is_known_absent(tile)]
    ready: dict[str, Path | None] = {}
    with requests.Session() as session:
        for index, tile in enumerate(needed):
            try:
                ready[tile] = _download_patiently(session, tile, cache, on_progress)
            except DownloadError as error:
                raise TerrainError(_what_to_bring(needed[index:], cache, str(error))) from None
        # Ask again for tiles that were absent before, in case that was a fault. If offline, go on without.
        for tile in [tile for tile in tiles if tile not in ready]:
            try:
                ready[tile] = _download(session, tile, cache, on_progress)
            except DownloadError:
                break
    return ready


def _download_patiently(
    session: requests.Session, tile: str, cache: _Cache, on_progress: Progress | None
) -> Path | None:
    """The attempts are counted here, not by the session, which would not repeat a damaged download."""
    retry = _RETRY
    while True:
        try:
            return _download(session, tile, cache, on_progress)
        except DownloadError as error:
            if not error.may_pass:
                raise
            try:
                retry = retry.increment()
            except MaxRetryError:
                raise error from None
            time.sleep(max(error.wait_s, retry.get_backoff_time()))


def _download(
    session: requests.Session, tile: str, cache: _Cache, on_progress: Progress | None
) -> Path | None:
    """One attempt. None if the server has no such tile."""
    url = cache.url(tile)
    try:
        reply = session.get(url, stream=True, timeout=_TIMEOUTS_S, headers={"Accept-Encoding": "identity"})
    except (OSError, ValueError) as error:
        raise breakdown(error, url) from None
    with reply:
        if reply.status_code == 404:
            cache.folder.mkdir(parents=True, exist_ok=True)
            cache.absence_note(tile).write_bytes(url.encode())
            return None
        if reply.status_code != 200:
            raise refusal(reply, is_mirror=cache.base_url != cache.source.base_url)
        try:
            with whole_or_not_at_all(cache.file(tile)) as scratch:
                _save(reply, scratch, tile, on_progress)
        except requests.RequestException as error:
            raise breakdown(error, url) from None
    cache.absence_note(tile).unlink(missing_ok=True)
    try:
        return cache.source.make_ready(cache.file(tile), tile)
    except DamagedTileError as error:
        cache.file(tile).unlink()
        raise DownloadError(str(error)) from None


def _save(reply: requests.Response, path: Path, tile: str, on_progress: Progress | None) -> None:
    length = reply.headers.get("Content-Length", "")
    expected = int(length) if length.isdecimal() and "Content-Encoding" not in reply.headers else None
    with path.open("wb") as file:
        for chunk in reply.iter_content(2**18):
            file.write(chunk)
            if max(file.tell(), expected or 0) > _MAX_TILE_BYTES:
                raise DownloadError("the file is far larger than any tile", "Check the address")
            if on_progress:
                on_progress(tile, file.tell(), expected)


def _what_to_bring(tiles: list[str], cache: _Cache, failure: str) -> str:
    addresses = "".join(f"\n  {tile}: {cache.url(tile)}" for tile in tiles)
    return (
        f"Tile {tiles[0]} could not be downloaded: {failure}, or fetch these files on "
        f"another computer and put them, as they are, in {cache.folder}:{addresses}"
    )
