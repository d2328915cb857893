"""Messages that no entry of the tables follows, by some of their words."""

_IN_QGIS = "tests/qgis_plugin/test_in_qgis.py::test_the_plugin_in_qgis"
_BAD_EDIT = "tests/reading/test_edits.py::test_a_bad_edit_is_refused_and_the_advised_one_is_not"
_REFUSED_NAME = "tests/cli/test_users_files.py::test_a_name_that_windows_refuses_is_not_blamed_on_the_disk"

FOLLOWED_ELSEWHERE = {
    "Give it a value for each": _BAD_EDIT,
    "Give the new one another id": _BAD_EDIT,
    "an id cannot be changed": _BAD_EDIT,
    "Give one number or text": _BAD_EDIT,
    "would not be read from the plan": _BAD_EDIT,
    "is not a link's own": _BAD_EDIT,
    "is not a node's own": _BAD_EDIT,
    "freq_mhz does not say which end": _BAD_EDIT,
    "sends nothing from b": _BAD_EDIT,
    "it needs one position": _BAD_EDIT,
    "Save its heights with Export": _IN_QGIS,
    "and use that copy": _IN_QGIS,
    "this run would replace its file": _IN_QGIS,
    "Save its edits, or undo them": _IN_QGIS,
    "Choose the Links, the Nodes": _IN_QGIS,
    "is not a range in MHz": _IN_QGIS,
    "Nothing was copied. Save it as a GeoPackage": _IN_QGIS,
    "the results would take its place": "tests/writing_back/test_refusals.py::"
    "test_a_file_of_the_users_that_the_results_would_replace_is_refused",
    "wrote it for another radio": "tests/test_study.py::"
    "test_a_maximum_that_a_plan_wrote_for_another_radio_is_named_until_it_is_cleared",
    "would fit with": "tests/promises/test_wider_bands.py::test_every_kind_of_band_can_be_written_as_advised",
    "To have widths tried": "tests/promises/test_wider_bands.py::"
    "test_a_huge_network_has_widths_tried_once_the_time_limit_asks",
    "Leave out the backslash": _REFUSED_NAME,
    "Choose a shorter name": _REFUSED_NAME,
    "has no workers": "tests/promises/test_clusters_and_cache.py::"
    "test_a_cluster_with_no_workers_is_an_error_until_one_is_started",
}
"""Some words of a message, and the test that follows its advice."""

CANNOT_BE_FOLLOWED = {
    "Open it in Excel and save it anew": "needs a person at Excel",
    "A library that geofap needs": "needs a new installation",
    "To install geofap, run these": "needs a new installation",
    "Install the Microsoft Visual C++": "needs Windows, and a new installation",
    "Run `pip install pysocks`": "needs a package installed, and a SOCKS proxy",
    "Make it an ordinary field": "needs a person at QGIS",
    "Start QGIS again, and tick": "needs a person at QGIS",
    "Leave a wide margin": "is the help of a field in QGIS, and names no trouble",
}
"""Each with the reason."""

LABELS = {
    "Add the links to the project",
    "Add the results to the project",
    "Check frequencies",
    "Choose polarisation",
    "Choose power",
    "Copy geofap's plan",
    "Copy the frequencies into my layer",
    "Download elevation",
    "Draw a link",
    "Draw a link's profile",
    "Keep existing frequencies",
    "Lower bound",
    "Open it",
    "Open the explanation",
    "Open the map",
    "Open the profile",
    "Open the report",
    "Plan frequencies",
    "Write link reports",
}
"""Whole names of fields, buttons and columns, which only look like advice."""
