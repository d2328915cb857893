"""The look of every plot, and fonts for whatever script a name is written in."""

from __future__ import annotations

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib import font_manager
from matplotlib.figure import Figure

from geofap.output.colours import INK

_DEFAULT_FONT = "DejaVu Sans"
_PREFERRED_FONTS = ("Noto Sans CJK KR", "Malgun Gothic", "Apple SD Gothic Neo", "NanumGothic")
_STYLE = {
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # A $ in a name is a dollar sign.
    "text.usetex": False,
    "axes.edgecolor": "#7b8794",
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9.5,
    "axes.titley": 1.0,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "figure.titleweight": "bold",
    "grid.color": "#e4e7eb",
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "savefig.dpi": 130,
    "xtick.color": "#52606d",
    "ytick.color": "#52606d",
}


@contextmanager
def saved_figure(
    path: Path, *, title: str, size_in: tuple[float, float], texts: Iterable[str] = (), credit: str = ""
) -> Iterator[Figure]:
    """Yield a figure and save it to `path`. `texts` are the user's own words that it will show."""
    # Matplotlib's defaults first, so that a notebook's own style does not leak into the results.
    style: Any = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    style |= {**_STYLE, "font.family": _font_families("".join([title, *texts]))}
    with mpl.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Glyph .* missing")
        figure = Figure(figsize=size_in)
        fitting_pt = min(12, 105 * size_in[0] / max(len(title), 1))
        figure.suptitle(title, x=0.015, y=1 - 0.12 / size_in[1], ha="left", fontsize=fitting_pt)
        yield figure
        kind = path.suffix[1:].lower()
        notice: Any = {"metadata": {"Copyright": credit}} if credit and kind == "png" else {}
        figure.savefig(path, format=kind, **notice)


def warm_up() -> None:
    """Loads what the first figure would: the renderer, the font and the PNG writer."""
    figure = Figure(figsize=(1, 1))
    figure.suptitle("0")
    figure.savefig(io.BytesIO(), format="png")


def _font_families(text: str) -> list[str]:
    """The default font, then installed ones for the letters that it lacks."""
    families = [_DEFAULT_FONT]
    missing = {ord(letter) for letter in text if not letter.isascii() and letter.isprintable()}
    if not missing:
        return families
    first = (_DEFAULT_FONT, *_PREFERRED_FONTS)
    installed = {font.name for font in font_manager.fontManager.ttflist if "Last Resort" not in font.name}
    others = sorted(installed - set(first), key=lambda name: ("Sans" not in name, name))
    for family in [*(name for name in first if name in installed), *others]:
        try:
            font = font_manager.get_font(font_manager.findfont(font_manager.FontProperties(family=[family])))
        except (OSError, RuntimeError):
            continue
        covered = {code for code in missing if font.get_char_index(code)}
        if covered and family != _DEFAULT_FONT:
            families.append(family)
        missing -= covered
        if not missing:
            break
    return families
