"""What `plan` and `check` return."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
from scipy.sparse import csr_array

from geofap.network.tables import find_links
from geofap.results.record import PlanRecord


@dataclass(frozen=True, repr=False)
class Result:
    """A checked plan. docs/reference describes the frames' columns and the summary's keys.

    The frames are copies: sorting or editing them changes nothing that is written.

    Examples
    --------
    >>> result = geofap.check("built.csv", dem="terrain.tif", settings={"band": {"plan": "f385-28"}})
    >>> worst = result.links.nsmallest(3, "net_fade_margin_a_db")
    """

    record: PlanRecord
    """The writers' record; not part of the public interface."""
    _folders: list[Path] = field(default_factory=list, init=False, compare=False)

    @cached_property
    def nodes(self) -> gpd.GeoDataFrame:
        """The layer `nodes`: the user's columns, with the ground and the frequencies at each node."""
        return self.record.nodes.copy()

    @cached_property
    def links(self) -> gpd.GeoDataFrame:
        """The layer `links`: the user's columns, with each link's frequencies, status and budget."""
        return self.record.links.copy()

    @cached_property
    def interference(self) -> gpd.GeoDataFrame:
        """The layer `interference`: each pair whose level passes its limit before NFD, the tightest first."""
        return self.record.interference.copy()

    @cached_property
    def transmitters(self) -> pd.DataFrame:
        """One row for each direction of each link, in the order of the matrices."""
        return self.record.transmitters.copy()

    @cached_property
    def neighbours(self) -> gpd.GeoDataFrame | None:
        """Other people's links that can matter, the tightest first. None without `against`."""
        return self.record.neighbours.layer.copy() if self.record.neighbours else None

    @cached_property
    def notify(self) -> pd.DataFrame | None:
        """By owner, the neighbours that come within `notify_margin_db` of a limit. None without `against`."""
        return self.record.neighbours.notify.copy() if self.record.neighbours else None

    @cached_property
    def bill(self) -> pd.DataFrame | None:
        """What a design buys: kits, metres of mast and sites. None after `plan` and `check`."""
        return self.record.design.bill.copy() if self.record.design else None

    @property
    def modes(self) -> pd.DataFrame:
        """One row for each adaptive mode of each transmitter, with its availability and capacity."""
        return self.record.modes

    @property
    def level_dbm(self) -> csr_array:
        """The interference matrix, [source, victim], before NFD. No entry means too weak to matter."""
        return self.record.level_dbm

    @property
    def separation_steps(self) -> csr_array:
        """The separation that each pair needs alone, in steps of `step_mhz`. Symmetric."""
        return self.record.separation_steps

    @property
    def step_mhz(self) -> float:
        """The unit of `separation_steps`."""
        return self.record.step_mhz

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return self.record.summary

    @property
    def status(self) -> str:
        """optimal, feasible, partial or violated."""
        return self.summary["status"]

    @property
    def ok(self) -> bool:
        """Whether every link has its frequencies and no limit is broken."""
        return self.status in ("optimal", "feasible")

    @property
    def count(self) -> int:
        """The number of distinct frequencies."""
        return self.summary["count"]

    @property
    def range_mhz(self) -> float:
        """The spectrum from the lowest edge to the highest, added up over the bands."""
        return self.summary["range_mhz"]

    @property
    def occupied_mhz(self) -> float:
        """The spectrum that the signals cover. `range_mhz` also counts the gaps between them."""
        return self.summary["occupied_mhz"]

    @property
    def count_bound(self) -> int | None:
        """No plan of all the links has fewer frequencies. None after `check`."""
        return self.summary["count_bound"]

    @property
    def range_bound_mhz(self) -> float | None:
        """No plan of all the links is narrower. None after `check`."""
        return self.summary["range_bound_mhz"]

    @property
    def front(self) -> list[tuple[int, float]]:
        """Count and range in MHz of the plans found that no other beat on both."""
        return [(point["count"], point["range_mhz"]) for point in self.summary["front"]]

    @property
    def warnings(self) -> list[str]:
        """What the command would print as warnings. Nothing is printed in Python."""
        return self.summary["warnings"]

    def write(self, folder: str | os.PathLike[str], *, export: Sequence[str] = ()) -> list[Path]:
        """Writes plan.gpkg, map.html, summary.json and the plots, whole or not at all; returns their paths.

        Parameters
        ----------
        folder
            It is made if need be. A file of the user's that is in the way is renamed NAME.kept-N.
        export
            Further formats, as for `--export`: "csv", "xlsx", "kmz", "report" and so on.

        Examples
        --------
        >>> files = result.write("out", export=["xlsx"])
        """
        from geofap.output.folder import write_results

        with closing(self.record.paths):
            written = write_results(
                self.record, Path(folder), exports=[export] if isinstance(export, str) else export
            )
        self._folders.append(Path(folder).absolute())
        return written

    def write_report(
        self,
        path: str | os.PathLike[str],
        *,
        links: Sequence[object] | None = None,
        by: str | None = None,
        separate: bool = False,
    ) -> Path:
        """Writes what `geofap report` does, and returns the file, or the folder of separate sheets.

        Parameters
        ----------
        path
            An .html file. With `separate` it is a folder, and loses any .html.
        links
            The ids of the links to report; all if None.
        by
            "site", or a column of the nodes: a sheet for each, in place of a page for each link.
        separate
            Write each sheet to a file of its own, which holds nothing of the others.

        Examples
        --------
        >>> folder = result.write_report("sheets", by="site", separate=True)
        """
        from geofap.output.report.document import report_place, write_report

        place = report_place(Path(path), by=by, separate=separate)
        rows = find_links(self.record.network, [links] if isinstance(links, str) else links)
        with closing(self.record.paths):
            write_report(self.record, place, rows, by=by, separate=separate)
        return place

    def write_back(self, folder: str | os.PathLike[str] | None = None) -> pd.DataFrame:
        """Puts what geofap chose into the GeoPackage that the links were read from.

        Parameters
        ----------
        folder
            Where the changes are kept as a CSV file. By default it is the folder of the last `write`, or
            else that of the GeoPackage.

        Returns
        -------
        DataFrame
            A row for each changed cell: `link`, `feature_id`, `column`, `old_value` and `new_value`.

        Examples
        --------
        >>> nodes, links = geofap.generate(links=2)
        >>> nodes.to_file("network.gpkg", layer="nodes")
        >>> pyogrio.write_dataframe(links, "network.gpkg", layer="links")
        >>> changes = geofap.plan("network.gpkg", preset="paper", algorithm="hedge").write_back()
        """
        from geofap.writing_back.api import write_back

        last = self._folders[-1] if self._folders else None
        return write_back(self.record, last if folder is None else Path(folder)).cells

    def __repr__(self) -> str:
        return (
            f"<geofap.Result {self.status}: {len(self.links)} links, {self.count} frequencies in "
            f"{self.range_mhz:g} MHz ({self.occupied_mhz:g} occupied), "
            f"{self.summary['unassigned']} transmitters unassigned, "
            f"{self.summary['violations']} violations>"
        )

    def _repr_html_(self) -> str:
        from geofap.output.map.data import map_content
        from geofap.output.map.page import notebook_html

        with closing(self.record.paths):
            return notebook_html(map_content(self.record))
