"""Zip files: zipped layers, KMZ and xlsx."""

from __future__ import annotations

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from geofap.errors import InputError
from geofap.reading.limits import MAX_UNPACKED_BYTES

ZIP_START = b"PK\x03\x04"
XLS_START = b"\xd0\xcf\x11\xe0"
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
_DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError, RuntimeError, ValueError)


@contextmanager
def open_archive(path: Path, *, limit_bytes: int | None = None) -> Iterator[zipfile.ZipFile]:
    limit_bytes = limit_bytes or MAX_UNPACKED_BYTES
    try:
        with zipfile.ZipFile(path) as archive:
            # zipfile never unpacks a member past its stated size, so this sum can be trusted.
            if sum(member.file_size for member in archive.infolist()) > limit_bytes:
                raise InputError(
                    f"{path.name} unpacks to more than the limit of {limit_bytes // 2**20} MB. "
                    "Pack only the layers that are needed."
                )
            for member in archive.infolist():
                if member.flag_bits & 1:
                    raise InputError(f"{path.name} is locked with a password. Unpack it first.")
                if member.compress_type not in _METHODS:
                    raise InputError(
                        f"{path.name} is packed by a method that is not read, such as Deflate64. Unpack it "
                        "first."
                    )
            yield archive
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path.name} cannot be unpacked; it may be damaged or truncated. "
            f"Copy or save it again. ({error})"
        ) from None


def members(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """The files of an archive, without the hidden ones that macOS adds."""
    named = {PurePosixPath(member.filename.replace("\\", "/")): member for member in archive.infolist()}
    return {
        name: member
        for name, member in named.items()
        if not member.is_dir() and not name.name.startswith(".") and "__MACOSX" not in name.parts
    }
