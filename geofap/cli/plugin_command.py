"""qgis-plugin: the plugin's files, as a zip or in the user's QGIS profile."""

import configparser
import json
import os
import sys
from importlib.resources import files
from pathlib import Path
from typing import Annotated

from typer import Option

from geofap.errors import InputError
from geofap.version import __version__

_FOLDER = "geofap_qgis"
_TO_ENABLE = "Start QGIS again, and tick geofap under Plugins > Manage and Install Plugins > Installed."


def qgis_plugin(
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE.zip", help='Write it for "Install from ZIP".')
    ] = None,
    profile: Annotated[
        str | None, Option(metavar="NAME|DIR", help="A QGIS profile.  [default: the one that QGIS opens]")
    ] = None,
) -> None:
    """Install the plugin that runs geofap inside QGIS, and compile all that its dialogs need."""
    from geofap.cli.display import progress_bars, say
    from geofap.compiling.workers import compile_everything

    if output is None:
        folders = [each / "python" / "plugins" / _FOLDER for each in _profiles(profile)]
        for folder in folders:
            _install(folder)
        say([*(f"Installed in {folder}." for folder in folders), _TO_ENABLE])
    elif profile is not None or output.suffix.lower() != ".zip":
        raise InputError(f"-o {output}: give a name that ends in .zip, and leave out --profile.")
    else:
        _write_zip(output)
        say([f"Written: {output}. In QGIS, open Plugins > Manage and Install Plugins > Install from ZIP."])
    with progress_bars(compiling_takes="under a minute"):
        compile_everything()


def _plugin_files() -> dict[str, bytes]:
    from geofap.equipment.antennas import REFERENCE_PATTERNS
    from geofap.equipment.channel_plans import CHANNEL_PLANS

    contents = {
        file.name: file.read_bytes() for file in files("geofap.qgis_plugin").iterdir() if file.is_file()
    }
    contents["metadata.txt"] += f"version={__version__}\n".encode()
    paths = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    installation = {
        "python": sys.executable,
        "python_path": [str(Path(path).absolute()) for path in paths if path],
        "antennas": REFERENCE_PATTERNS,
        "bands": {
            name: f"{pairs_mhz[0][0] / 1000:.1f} GHz, {len(pairs_mhz)} pairs of {width_mhz:g} MHz"
            for name, (pairs_mhz, width_mhz, *_) in sorted(CHANNEL_PLANS.items(), key=lambda item: item[1])
        },
    }
    return contents | {"installation.json": json.dumps(installation, indent=1).encode()}


def _write_zip(path: Path) -> None:
    from zipfile import ZIP_DEFLATED, ZipFile

    from geofap.output.files import whole_file

    with whole_file(path) as draft, ZipFile(draft, "w", ZIP_DEFLATED) as archive:
        for name, content in sorted(_plugin_files().items()):
            archive.writestr(f"{_FOLDER}/{name}", content)


def _install(folder: Path) -> None:
    from geofap.output.files import Destination, IfExists
    from geofap.output.manifest import MANIFEST

    contents = _plugin_files()
    names = sorted(contents, key=lambda name: name == "metadata.txt")  # which makes it a plugin for QGIS
    earlier = [path.name for path in folder.glob("[!.]*") if ".kept-" not in path.name]
    # A plugin from a zip, or from an early release, has no record by which to tell a user's changes.
    if_exists: IfExists = "keep" if (folder / MANIFEST).exists() else "replace"
    with Destination(folder, names, if_exists=if_exists, earlier=earlier).drafting() as draft:
        for name, content in contents.items():
            (draft / name).write_bytes(content)


def _profiles(named: str | None) -> list[Path]:
    """One for each major version of QGIS that has been started."""
    if named and Path(named).name != named and Path(named).is_dir():
        return [Path(named)]
    roots = _profile_roots()
    wanted = [root / (named or _usual_profile(root)) for root in roots]
    if found := [folder for folder in wanted if folder.is_dir()]:
        return found
    if named:
        names = sorted({each.name for root in roots for each in root.glob("*") if each.is_dir()})
        raise InputError(
            f"--profile {named}: QGIS has no such profile. It has: {', '.join(names) or 'none'}. Give one of "
            "them, or the folder that Settings > User Profiles > Open Active Profile Folder shows."
        )
    return wanted  # whichever version is installed will find it when it first starts


def _profile_roots() -> list[Path]:
    if custom := os.environ.get("QGIS_CUSTOM_CONFIG_PATH"):
        return [Path(custom, "profiles")]
    from platformdirs import user_data_path

    data = user_data_path(roaming=True)
    return [data / "QGIS" / version / "profiles" for version in ("QGIS3", "QGIS4")]


def _usual_profile(root: Path) -> str:
    settings = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        settings.read(root / "profiles.ini", encoding="utf-8")
    except (configparser.Error, UnicodeError):
        return "default"
    opens_last = settings.get("core", "selectionPolicy", fallback="0") == "0"
    last = settings.get("core", "lastProfile", fallback="") if opens_last else ""
    return last or settings.get("core", "defaultProfile", fallback="default")
