"""The plots that come with every plan: spectrum occupancy, NFD and the count-range front."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.ticker import MaxNLocator

from geofap.output import colours
from geofap.output.labels import credit_text, freq_text
from geofap.output.plots.figures import saved_figure
from geofap.output.spectrum import Stretch, occupied_stretches
from geofap.wording import listing

if TYPE_CHECKING:
    from geofap.results.record import PlanRecord

_SIZE_IN = (7.5, 4.2)
_MARGINS = {"left": 0.1, "right": 0.97, "bottom": 0.12, "top": 0.88}
_BLUE, _GREY = "#2c728e", "#52606d"
_MOST_NFD_CURVES = 10


def write_plots(record: PlanRecord, folder: Path) -> None:
    """front.png only where there is a front, and nfd.png only where there is a curve."""
    _write_spectrum(record, folder / "spectrum.png")
    if record.nfd_curves:
        _write_nfd(record, folder / "nfd.png")
    if record.summary["front"]:
        _write_front(record, folder / "front.png")


def _credit(record: PlanRecord) -> str:
    return credit_text(record.summary["credits"])


def _write_spectrum(record: PlanRecord, path: Path) -> None:
    stretches = occupied_stretches(record)
    colour_of = colours.frequency_colours(record.links)
    rows = max(1, len(stretches))
    height_in = 0.75 + (2.6 if rows == 1 else 1.7 * rows)
    captions = [_caption(stretch) for stretch in stretches]
    with saved_figure(
        path, title="Spectrum occupancy", size_in=(9, height_in), texts=captions, credit=_credit(record)
    ) as figure:
        margins = {"left": 0.08, "right": 0.965, "bottom": 0.5 / height_in, "top": 1 - 0.7 / height_in}
        panels = figure.subplots(rows, squeeze=False, gridspec_kw={**margins, "hspace": 0.55})[:, 0]
        for axes, stretch, caption in zip(panels, stretches, captions, strict=False):
            _draw_stretch(axes, stretch, colour_of)
            axes.set_title(caption)
        panels[-1].set_xlabel("Frequency (MHz)")
        if not stretches:
            panels[0].set_axis_off()
            panels[0].set_title("No frequency is assigned.")


def _caption(stretch: Stretch) -> str:
    carriers = stretch.carriers
    low_mhz, high_mhz = carriers["low_mhz"].min(), carriers["high_mhz"].max()
    noun = "frequency" if len(carriers) == 1 else "frequencies"
    caption = f"{len(carriers)} {noun}, occupying {freq_text(low_mhz)} to {freq_text(high_mhz)} MHz"
    if len(stretch.bands) != 1:
        names = listing(band["name"] or "default" for band in stretch.bands)
        return f"{caption}; bands {names}" if names else caption
    band = stretch.bands[0]
    name = f"band {band['name']}" if band["name"] else "the band"
    return f"{caption}; {name} spans {freq_text(band['low_mhz'])} to {freq_text(band['high_mhz'])} MHz"


def _draw_stretch(axes: Axes, stretch: Stretch, colour_of: dict[float, str]) -> None:
    """A bar a frequency, as wide as its signal. The tallest are at the back, so none is hidden."""
    carriers = stretch.carriers.sort_values("transmitters", ascending=False)
    edges = zip(carriers["low_mhz"], carriers["high_mhz"], carriers["transmitters"], strict=True)
    bars = [[(low, 0), (low, height), (high, height), (high, 0)] for low, high, height in edges]
    faces = [colour_of.get(freq_mhz, colours.UNKNOWN) for freq_mhz in carriers["freq_mhz"]]
    axes.add_collection(
        PolyCollection(bars, facecolors=faces, edgecolors=colours.INK, linewidths=0.4, alpha=0.8)
    )
    view_low_mhz, view_high_mhz = stretch.view_mhz
    blocked = [
        (low, high) for low, high in stretch.blocked_mhz if low < view_high_mhz and high > view_low_mhz
    ]
    spans = [
        axes.axvspan(*edges_mhz, fc="none", ec=colours.UNKNOWN, hatch="///", lw=0) for edges_mhz in blocked
    ]
    if spans:
        axes.legend(spans[:1], ["Blocked"], loc="upper right")
    axes.set(xlim=stretch.view_mhz, ylim=(0, carriers["transmitters"].max() * 1.2), ylabel="Transmitters")
    axes.xaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
    axes.yaxis.set_label_coords(-0.055, 0.5)  # In line from panel to panel.


def _write_nfd(record: PlanRecord, path: Path) -> None:
    curves = record.nfd_curves[:_MOST_NFD_CURVES]
    title = "Net filter discrimination"
    if len(curves) < len(record.nfd_curves):
        title += f" ({len(curves)} of {len(record.nfd_curves)} curves)"
    labels = [curve.label for curve in curves]
    with saved_figure(path, title=title, size_in=_SIZE_IN, texts=labels) as figure:
        axes = figure.subplots(gridspec_kw=_MARGINS)
        axes.set_prop_cycle(
            color=[_BLUE, "#e69f00", "#440154", "#5ec962", "#cc79a7"] * 2, ls=["-"] * 5 + ["--"] * 5
        )
        lines = [axes.plot(curve.offset_mhz, curve.nfd_db, lw=1.8)[0] for curve in curves]
        axes.legend(lines, labels, loc="lower right", title="Between radios of")
        axes.set(xlabel="Separation between centre frequencies (MHz)", ylabel="NFD (dB)")
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)


def _write_front(record: PlanRecord, path: Path) -> None:
    summary = record.summary
    counts, ranges_mhz = np.array(
        sorted((point["count"], point["range_mhz"]) for point in summary["front"])
    ).T
    with saved_figure(
        path, title="Frequencies used against range", size_in=_SIZE_IN, credit=_credit(record)
    ) as figure:
        axes = figure.subplots(gridspec_kw={**_MARGINS, "bottom": 0.24})
        axes.plot(
            counts, ranges_mhz, "o-", drawstyle="steps-post", color=_BLUE, ms=4, label="Best plans found"
        )
        axes.plot(
            summary["count"],
            summary["range_mhz"],
            "o",
            mfc="none",
            mec=colours.VIOLATED,
            mew=1.8,
            ms=12,
            label=f"This plan, occupying {freq_text(summary['occupied_mhz'])} MHz",
        )
        if summary["count_bound"]:
            label = f"No plan has fewer than {summary['count_bound']}"
            axes.axvline(summary["count_bound"], ls="--", color=_GREY, lw=1, label=label)
        if summary["range_bound_mhz"]:
            label = f"No plan is narrower than {freq_text(summary['range_bound_mhz'])} MHz"
            axes.axhline(summary["range_bound_mhz"], ls=":", color=_GREY, lw=1, label=label)
        shown_counts = [*counts, summary["count"], summary["count_bound"] or summary["count"]]
        pad = max(1, 0.05 * np.ptp(shown_counts))
        axes.set(xlabel="Frequencies used", ylabel="Range (MHz)")
        axes.set_xlim(min(shown_counts) - pad, max(shown_counts) + pad)
        axes.set_ymargin(0.15)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        figure.legend(loc="lower center", ncols=2)
