"""The user's links, with the values that geofap chose for them."""

from __future__ import annotations

import pandas as pd

from geofap.network.choices import Choice, make_choices
from geofap.results.checked_plan import CheckedPlan


def choices_of(checked: CheckedPlan) -> list[Choice]:
    model, assignment = checked.model, checked.assignment
    return make_choices(model.network, model.transmitters, assignment.freq_khz, assignment.polarization)


def with_choices(checked: CheckedPlan) -> pd.DataFrame:
    """The user's links with the frequencies, and with any other column in which geofap chose a value."""
    links = checked.model.network.user_links.copy()
    spelled = {str(column).lower(): column for column in links.columns}
    for choice in choices_of(checked):
        if not (choice.kind.is_always_planned or choice.is_new.any()):
            continue
        name, values = choice.column, pd.Series(choice.values)
        links = links.rename(columns={spelled.get(name, name): name})
        if choice.kind.steps_per_unit is None:
            if name in links and links[name][choice.is_new].fillna("").astype(str).str.strip().any():
                links = links.rename(columns={name: spare_name(name, links)})  # blanks spelled out, as N/A
            values = values.replace("", None)
        links[name] = values
    return links


def spare_name(name: str, table: pd.DataFrame) -> str:
    """For a column of the user's that has the name of a result."""
    name = f"{name}_input"
    is_taken = name.lower() in {str(column).lower() for column in table.columns}
    return spare_name(name, table) if is_taken else name
