"""The user's links, with the values that geofap chose for them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geofap.radio.polarization import polarization_names
from geofap.reporting.checked_plan import CheckedPlan


def with_choices(checked: CheckedPlan) -> pd.DataFrame:
    """The user's links with the frequencies, and with the bands and polarisations that geofap chose."""
    network, first = checked.study.network, checked.study.transmitters.first_of_link
    links = network.user_links.copy()
    spelled = {str(column).lower(): column for column in links.columns}
    freq_mhz = np.full((2, len(first)), np.nan)
    freq_mhz[checked.study.transmitters.end, checked.study.transmitters.link] = checked.freq_mhz
    for name, values in zip(("freq_a_mhz", "freq_b_mhz"), freq_mhz, strict=True):
        links = links.rename(columns={spelled.get(name, name): name}).assign(**{name: values})
    polarization = polarization_names(checked.assignment.polarization[first])
    for name, values in (("band", checked.band_names[first]), ("polarization", polarization)):
        chosen = (network.links[name] == "") & (values != "")
        if not chosen.any():
            continue
        links = links.rename(columns={spelled.get(name, name): name})
        if name in links and links[name][chosen].fillna("").astype(str).str.strip().any():
            links = links.rename(columns={name: spare_name(name, links)})  # blanks spelled out, as N/A
        links[name] = network.links[name].where(~chosen, values).replace("", None)
    return links


def spare_name(name: str, table: pd.DataFrame) -> str:
    name = f"{name}_input"
    return (
        spare_name(name, table) if name.lower() in {str(column).lower() for column in table.columns} else name
    )
