"""Frequency planning for point-to-point microwave networks over real terrain.

The public interface is `open` and the names in `__all__`, where `open` would hide Python's own. They load on
first use, to keep the command line quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from geofap.errors import InputError
from geofap.version import __version__

if TYPE_CHECKING:
    from geofap.api import check, design, plan
    from geofap.api import open as open
    from geofap.examples.generator import generate
    from geofap.importing import import_registers
    from geofap.result import Result
    from geofap.sight import sightlines, viewshed
    from geofap.study import Study

__all__ = ["InputError", "Result", "Study", "__version__", "check", "generate", "import_registers", "plan"]
__all__ += ["design", "sightlines", "viewshed"]

_HOMES = {
    "Result": "result",
    "Study": "study",
    "check": "api",
    "design": "api",
    "open": "api",
    "generate": "examples.generator",
    "import_registers": "importing",
    "plan": "api",
    "sightlines": "sight",
    "viewshed": "sight",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'geofap' has no attribute {name!r}")
    return getattr(import_module(f"geofap.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "open"]
