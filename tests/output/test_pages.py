"""Every figure and count on the map and the papers against plan.gpkg, in Chromium and in Firefox."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pypdfium2
import pytest

import geofap
from geofap.output.colours import UNASSIGNED
from geofap.output.map.data import map_content
from geofap.output.map.page import write_map
from geofap.output.report.notice import notice_html
from tests.neighbours import as_list, neighbours
from tests.networks import CLIMATE, FREE_SPACE, check, layers, plan, write_dem, write_plan
from tests.output.browsers import DESKTOP, PHONE, Chromium, started_firefox
from tests.output.sample import HOSTILE

pytestmark = pytest.mark.slow

ALIKE = [f"Sierra Nevada backbone, {way} spur, from the summit to the valley" for way in ("north", "south")]
OWNERS = [HOSTILE[0], "Pacific Gas and Electric Company of Northern California, Inc.", "Far & Co"]


def healthy():
    """A hub of 14 links, of which two must leave a shared channel."""
    angles = np.radians(np.arange(14) * 25)
    hops_km = [((0, 0), (round(6 * np.sin(each), 3), round(6 * np.cos(each), 3))) for each in angles]
    nodes, links = layers(
        hops_km, freq_a_mhz=[7100, 7100, *[None] * 12], freq_b_mhz=[7400, 7400, *[None] * 12]
    )
    links = links.assign(id=[*HOSTILE, *links.id[4:]], owner=["Hill Net", *["Us"] * 13], polarization="V")
    settings = CLIMATE | {"radio": {"gain_dbi": 38, "antenna": "ETSI-3"}, "band": {"width_mhz": 1500}}
    return plan((nodes, links), settings=settings, least_change=True, iterations=100)


def overfull():
    network = layers([((0, 0.2 * row), (5, 0.2 * row)) for row in range(6)], one_way=True)
    return plan(network, settings=CLIMATE | {"band": {"channels_mhz": [7100, 7200, 7300]}}, iterations=100)


def violated(folder):
    """Twelve links on one channel pair, one of them dual; and far from them, one behind a ridge."""
    hops_km = [*(((0, 0.1 * row), (6, 0.1 * row)) for row in range(12)), ((-12, -12), (-4, -12))]
    nodes, links = layers(
        hops_km,
        freq_a_mhz=[*[7100] * 12, 7250],
        freq_b_mhz=[*[7400] * 12, 7550],
        polarization=["dual", *["H"] * 12],
        power_dbm=30,
        gain_dbi=29,
    )
    dem = write_dem(folder / "dem.tif", lambda x_km, y_km: 100 + 500 * np.exp(-4 * (x_km + 8) ** 2))
    return check((nodes, links.assign(id=["L0", *ALIKE, *links.id[3:]])), dem=dem, settings=CLIMATE)


def among_neighbours():
    nodes, links = layers([((0, 0), (0, 5)), ((9, 0), (9, 5))], one_way=True, freq_a_mhz=[7100, 7400])
    hops_km = [((0.3, 0), (0.3, 5)), ((-0.3, 0), (-0.3, 5)), ((-0.6, 0), (-0.6, 5))]
    theirs = as_list(neighbours(hops_km, freq_a_mhz=[7137, 7061, 7040], owner=OWNERS))
    return geofap.check(nodes, links=links, against=theirs, settings=FREE_SPACE | CLIMATE)


@dataclass
class Written:
    """A plan's pages, and its plan.gpkg as read back."""

    folder: Path
    links: pd.DataFrame
    nodes: pd.DataFrame
    interference: pd.DataFrame
    sent: pd.DataFrame
    neighbours: pd.DataFrame | None = None

    def limits_broken(self, link=None):
        """By the limits of the manual. These plans state no target and no EIRP limit."""
        pairs, sent = self.interference[self.interference.margin_db < 0], self.sent
        if link is not None:
            pairs = pairs[(pairs.source_link == link) | (pairs.victim_link == link)]
            sent = sent[sent.link == link]
        return int(len(pairs) + (sent.degradation_db > 3).sum() + (sent.net_fade_margin_db < 0).sum())


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    root, found = tmp_path_factory.mktemp("pages"), {}
    results = {"healthy": healthy(), "overfull": overfull(), "violated": violated(root)}
    for name, result in (results | {"among": among_neighbours()}).items():
        (folder := root / name).mkdir()
        write_plan(result.record, folder / "plan.gpkg")
        write_map(map_content(result.record), folder)
        result.write_report(folder / "report.html")
        result.write_report(folder / "sites.html", by="site")
        (folder / "pcn.html").write_text(notice_html(result.record), "utf-8")
        names = ["links", "nodes", "interference", "transmitters", *["neighbours"] * (name == "among")]
        tables = [pyogrio.read_dataframe(folder / "plan.gpkg", layer=each) for each in names]
        found[name] = Written(folder, *tables)
    assert set(found["healthy"].links.status) == {"ok"}
    assert (found["overfull"].links.status == "unassigned").sum() == 3
    assert found["violated"].limits_broken() > 200
    return found


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def viewer(request):
    if request.param == "chromium":
        yield Chromium(request.getfixturevalue("browser"))
    else:
        with started_firefox() as firefox:
            yield firefox


each_plan = pytest.mark.parametrize("name", ["healthy", "overfull", "violated", "among"])
each_size = pytest.mark.parametrize("size", [DESKTOP, PHONE], ids=["desktop", "phone"])

_TOOLS = """
const all = (selector, root = document) => [...root.querySelectorAll(selector)];
const texts = (selector, root) => all(selector, root).map((each) => each.textContent);
const cells = (selector, root) => all(selector + " tr", root).map((row) => texts("td", row)).filter((row) => row.length);
const click = (selector, text) => all(selector).find((each) => each.textContent.includes(text ?? "")).click();
const unfold = () => { for (let more; (more = all(".more:not([hidden])")[0]); ) more.click(); };
const choose = (id, value, kind = "change") => { const box = document.getElementById(id); box.value = value; box.dispatchEvent(new Event(kind)); };
const tags = (kind) => geofap.layers.selection.getLayers().map((each) => each.getElement()).filter((each) => each?.matches(kind));
const isOnScreen = (each) => { const box = each.getBoundingClientRect(); return box.width > 0 && box.left >= 0 && box.top >= 0 && box.right <= innerWidth && box.bottom <= innerHeight; };
"""  # noqa: E501


def ask(viewer, statements, argument=None):
    return viewer.run(f"(argument) => {{ {_TOOLS} {statements} }}", argument)


def assert_shows(cell, value):
    """`value`, to as many digits as the cell has. A plan.gpkg's layers are themselves rounded to 0.01."""
    if pd.isna(value):
        assert cell in ("–", "none")
    elif np.isinf(value):
        assert cell in ("unbounded", "none left", "none")
    else:
        figure = re.match(r"[+−-]?\d+(?:\.(\d+))?", cell)
        step = 10 ** -len(figure[1]) if figure[1] else 1
        assert float(figure[0].replace("−", "-")) == pytest.approx(value, abs=step / 2 + 0.011), cell


def assert_shows_availability(cell, percent):
    if pd.isna(percent) or percent > 99.99999:
        assert cell == ("–" if pd.isna(percent) else "> 99.99999")
    else:
        assert -1e-9 <= percent - float(cell) < max((100 - percent) / 5, 1e-7)
        assert percent - float(cell) < 0.01


def assert_shows_directions(rows, sent, columns):
    """`rows` has a cell for each direction, by label."""
    for place, each in enumerate(sent.to_dict("records")):
        for label, column in columns.items():
            assert_shows(rows[label][place], each[column])
        is_lost = each["net_fade_margin_db"] < 0
        for label in {"Rain outage", "Multipath outage"} & set(rows):
            percent = np.nan if is_lost else each[f"{label.split()[0].lower()}_outage_percent"]
            shown = rows[label][place].replace("–", "nan").removeprefix("< ")
            assert float(shown) == pytest.approx(percent, abs=1e-6, nan_ok=True)
        for label in {"Available", "Availability"} & set(rows):
            assert_shows_availability(rows[label][place], each["availability_percent"])


def limits_in(texts):
    """A row stands for one limit, or says for how many."""
    return sum(int((re.search(r"on (\d+) pairs of carriers", text) or [0, 1])[1]) for text in texts)


_SURVEY = """
unfold();
const overview = {
  text: texts("#overview")[0], figures: all(".figures > *").map((tile) => [...tile.children].map((each) => each.textContent)),
  troubles: texts(".troubles button"), violations: cells("#overview .violations"), sections: texts("#overview summary"),
  keys: all("#legend .key, #legend .ramp").map((key) => key.getBoundingClientRect().width),
  users: all("#frequency option").slice(1).map(({ value }) => (choose("frequency", value), [+value, texts("#list td:first-child")])),
};
click("#to-overview"); click("#to-list");
const list = cells("#list"), cards = {};
for (const button of all("#list td button")) {
  button.click(); unfold();
  cards[texts("#link h2")[0]] = {
    rows: cells("#link > table:not(.interferers)"), text: texts("#link")[0], violations: cells("#link .violations"),
    interferers: cells("#link .interferers"), tag: tags(".selected")[0].firstChild.firstChild.textContent,
    fits: document.documentElement.scrollWidth <= innerWidth && all("#link")[0].scrollWidth <= all("#link")[0].clientWidth,
  };
}
return { overview, list, cards, hacked: window.hacked ?? all("img[src=x]").length };
"""  # noqa: E501
_CARD = {
    "Frequency (MHz)": "freq_mhz",
    "Bandwidth (MHz)": "bandwidth_mhz",
    "Power (dBm)": "power_dbm",
    "Antenna gains (dBi)": "gain_tx_dbi",
    "Path loss (dB)": "path_loss_db",
    "Received (dBm)": "rx_dbm",
    "Threshold (dBm)": "sensitivity_dbm",
    "Fade margin (dB)": "fade_margin_db",
    "Degradation (dB)": "degradation_db",
    "Net fade margin (dB)": "net_fade_margin_db",
}


@each_size
@each_plan
def test_the_map_says_what_the_plan_does(viewer, plans, name, size):
    written = plans[name]
    viewer.open_map(written.folder / "map.html", size)
    seen = ask(viewer, _SURVEY)
    assert seen["hacked"] == 0
    assert_overview(seen["overview"], written)
    least_percent = written.sent.groupby("link").availability_percent.min()
    ranked = least_percent[[row[0] for row in seen["list"]]]
    assert ranked.fillna(101).is_monotonic_increasing
    assert set(seen["cards"]) == set(ranked.index) == set(written.links.id)
    for row in seen["list"]:
        link, sent = written.links.set_index("id").loc[row[0]], written.sent[written.sent.link == row[0]]
        values = [link.freq_a_mhz, sent.power_dbm.max(), link.margin_db, sent.net_fade_margin_db.min()]
        for cell, value in zip(row[1:5], values, strict=True):
            assert_shows(cell, value)
        assert_shows_availability(row[5], least_percent[row[0]])
        card, limits = seen["cards"][row[0]], written.limits_broken(row[0])
        assert card["fits"]
        assert card["tag"] == row[0]
        assert_shows_directions({each[0]: each[1:] for each in card["rows"]}, sent, _CARD)
        assert card["text"].count("has no margin in clear air") == (sent.net_fade_margin_db < 0).sum()
        assert (f"Limits that it breaks or suffers ({limits})" in card["text"]) == (link.status == "violated")
        assert limits_in(text for text, _ in card["violations"]) == limits
        assert max(Counter(text for text, _ in card["violations"]).values(), default=1) == 1
        if link.margin_db < 0:
            assert_shows(card["interferers"][0][-1], link.margin_db)


def assert_overview(overview, written):
    links, sent = written.links, written.sent
    assert f"{len(links)} links, {len(sent)} transmitters, {len(written.nodes)} nodes" in overview["text"]
    figures = {title: rest for title, *rest in overview["figures"]}
    assert figures["Frequencies used"][0] == str(sent.freq_mhz.nunique())
    low_mhz, high_mhz = (sent.freq_mhz + side * sent.bandwidth_mhz for side in (-0.5, 0.5))
    assert_shows(figures["Range"][0], high_mhz.max() - low_mhz.min())
    percent, worst = figures["Least availability"]
    assert_shows_availability(percent.removesuffix(" %"), sent.availability_percent.min())
    assert sent[sent.link == worst].availability_percent.min() == sent.availability_percent.min()
    margin, tightest = figures["Least interference margin"]
    assert_shows(margin, links.margin_db.min())
    assert links.set_index("id").margin_db[tightest] == links.margin_db.min()
    counts = {
        "violated": (links.status == "violated").sum(),
        "unassigned": (links.status == "unassigned").sum(),
        "obstructed": links.los.eq(False).sum(),
        "with no margin in clear air": sent[sent.net_fade_margin_db < 0].link.nunique(),
        "retuned": links.retuned.sum() if "retuned" in links else 0,
    }
    assert overview["troubles"] == [f"{count} {label}" for label, count in counts.items() if count]
    limits = written.limits_broken()
    assert limits_in(text for text, _ in overview["violations"]) == limits
    assert (f"Violations ({limits})" in overview["sections"]) == (limits > 0)
    users = {mhz: set(each.link) for mhz, each in sent.groupby("freq_mhz")}
    assert {mhz: set(ids) for mhz, ids in overview["users"]} == users
    assert min(overview["keys"]) > 0
    if written.neighbours is not None:
        close = (written.neighbours.margin_db <= 10).sum()
        assert f"To notify: within 10 dB of a limit ({close})" in overview["sections"]


_VIEW = "return [geofap.map.getZoom(), geofap.map.getCenter().lat.toFixed(3), all('#overview')[0].hidden];"
_FOCUS = "return document.activeElement.textContent;"


@each_size
def test_the_map_by_keyboard_and_by_hand(viewer, plans, size):
    viewer.open_map(plans["healthy"].folder / "map.html", size)
    whole = ask(viewer, _VIEW)
    viewer.press("Tab", "l", "1", "ArrowDown", "ArrowDown", "ArrowDown", "ArrowUp")
    assert ask(viewer, _FOCUS).startswith("L11 ")
    assert ask(viewer, "return all('#matches td button').map(isOnScreen);") == [True] * 4
    viewer.press("Enter")
    assert ask(viewer, "return document.activeElement.matches('#link h2') && isOnScreen(all('#link h2')[0]);")
    assert ask(viewer, _FOCUS) == "L11"
    if size == PHONE:  # the page scrolls, and not a slit in it
        assert ask(viewer, "const card = all('#link')[0]; return card.scrollHeight - card.clientHeight;") == 0
    assert ask(viewer, _VIEW) != whole

    # Zoomed in far from it, a frequency still brings its links into view.
    link = plans["healthy"].links.iloc[6]
    picking = """
        geofap.map.setView(geofap.plan.links[0].b.at, 17, { animate: false });
        choose("frequency", argument);
        const { a, b } = geofap.plan.links[6];
        return [texts("#list td:first-child"), geofap.map.getBounds().contains([a.at, b.at])];"""
    listed, is_in_view = ask(viewer, picking, f"{link.freq_a_mhz:.10g}")
    assert link.id in listed
    assert is_in_view
    viewer.press("Escape")
    assert ask(viewer, _VIEW) == whole

    assert ask(viewer, "choose('search', 'hill n', 'input'); return texts('#matches td');") == [
        f"{HOSTILE[0]}  link, Hill Net"
    ]
    hub = """choose("search", "N0", "input"); click("#matches td button");
        return [texts(".node p"), cells(".node")];"""
    count, rows = ask(viewer, hub)
    assert count == ["14 links"]
    assert [row[:2] for row in rows] == plans["healthy"].links[["id", "node_b"]].to_numpy().tolist()

    sorting = """
        click(".node p button"); click("#list th button", "Link");
        const rising = texts("#list td:first-child");
        click("#list th button", "Link");
        const falling = texts("#list td:first-child");
        choose("list-text", "n12", "input");
        return [rising, falling, texts("#list td:first-child")];"""
    rising, falling, filtered = ask(viewer, sorting)
    assert [each for each in rising if each not in HOSTILE] == [f"L{number}" for number in range(4, 14)]
    assert (falling, filtered) == (rising[::-1], ["L11"])


def test_the_violated_links_are_a_few_keys_away_and_a_card_gives_the_focus_back(viewer, plans):
    viewer.open_map(plans["violated"].folder / "map.html", DESKTOP)
    viewer.press("Tab", "Tab", "Tab", "Tab")
    assert ask(viewer, _FOCUS) == "13 violated"
    viewer.press("Enter", *["Tab"] * 7)
    tightest = ask(viewer, _FOCUS)
    links = plans["violated"].links.set_index("id")
    assert links.margin_db[tightest] == links.margin_db.min()
    viewer.press("Enter", "Tab", "Enter")
    assert ask(viewer, "return document.activeElement.matches('#list button') && !all('#list')[0].hidden;")
    assert ask(viewer, _FOCUS) == tightest
    # Its interferers run beside it, so none of their names may stand alone on it.
    covering = """
        click(".figures button", "Least availability"); geofap.map.setZoom(10, { animate: false });
        return [tags(".interferer").length, texts(".interferer", tags(".selected")[0]).length];"""
    assert ask(viewer, covering) == [0, 1]


def test_the_legend_shows_the_lines_that_are_drawn(viewer, plans):
    survey = """return ["frequency", "margin", "availability", "clearance"].map((scheme) => {
        choose("scheme", scheme);
        const key = (each) => [each.textContent, all("line", each).map((line) => ["stroke", "stroke-dasharray"].map((name) => line.getAttribute(name)))];
        const drawn = geofap.layers.links.getLayers().map(({ options }) => [options.color, options.dashArray ?? "none"]);
        return [Object.fromEntries(all("#legend .key").map(key)), drawn];
    });"""  # noqa: E501
    viewer.open_map(plans["overfull"].folder / "map.html", DESKTOP)
    schemes = ask(viewer, survey)
    assert ["Unassigned" in keys for keys, _ in schemes] == [True, True, True, False]
    for keys, drawn in schemes:
        assert [each for each in drawn if each[0] == UNASSIGNED] == keys.get("Unassigned", [])[1:]
    viewer.open_map(plans["violated"].folder / "map.html", DESKTOP)
    keys = {label: strokes[-1][0] for each, _ in ask(viewer, survey) for label, strokes in each.items()}
    assert keys["Violated"] not in (keys["Ray blocked"], keys["Under 99.9 %"])


def printed(viewer, paper="A4"):
    """The text of each page, without spaces, once all of it is found to lie on the paper."""
    texts = []
    for page in pypdfium2.PdfDocument(viewer.pdf(paper)):
        text, (width, height) = page.get_textpage(), page.get_size()
        boxes = np.array([text.get_rect(number) for number in range(text.count_rects())])
        assert (boxes[:, :2].min(axis=0) > 8).all()
        assert (boxes[:, 2:].max(axis=0) < [width - 20, height - 8]).all()
        texts.append(re.sub(r"\s", "", text.get_text_range()))
    return texts


def test_a_printed_map_has_its_whole_network(viewer, plans):
    viewer.open_map(plans["healthy"].folder / "map.html", (1800, 900))
    before = ask(viewer, _VIEW)
    page = pypdfium2.PdfDocument(viewer.pdf())[0]
    assert {f"N{number}" for number in range(15)} <= set(
        re.findall(r"N\d+", page.get_textpage().get_text_range())
    )
    pixels = np.asarray(page.render().to_pil().convert("RGB"), int)[110:480]
    columns = np.flatnonzero((np.ptp(pixels, axis=2) > 60).any(axis=0)) / pixels.shape[1]
    assert 0.08 < columns[0] < 0.4  # the links, in colour, to both sides of the hub
    assert np.diff(columns[(columns > 0.3) & (columns < 0.7)]).max() < 0.02
    assert ask(viewer, _VIEW) == before


_IS_WHOLE = """
return {
  code: all("script, img").length,
  cut: all("td, th, h1, section").filter((each) => each.scrollWidth > each.clientWidth + 1).map((each) => each.textContent),
  over: all(".sheet").filter((each) => each.scrollHeight > each.clientHeight + 1).length,
};"""  # noqa: E501


def open_paper(viewer, path):
    viewer.open(path, DESKTOP)
    assert ask(viewer, _IS_WHOLE) == {"code": 0, "cut": [], "over": 0}


_BUDGET = {
    "Frequency": "freq_mhz",
    "Bandwidth": "bandwidth_mhz",
    "Transmitter power": "power_dbm",
    "EIRP": "eirp_dbm",
    "Received level": "rx_dbm",
    "Less the threshold": "sensitivity_dbm",
    "Fade margin": "fade_margin_db",
    "Net fade margin": "net_fade_margin_db",
}
_PAGES = """
return { summary: cells(".links"), verdict: texts(".summary header p")[1], owners: cells(".owners"), names: texts(".whole-name"),
  pages: all(".links a").map((anchor) => {
    const sheet = document.querySelector(anchor.hash), more = document.querySelector(anchor.hash.replace("link", "more")) ?? sheet;
    return { number: texts(".running b", sheet)[0], back: all(".back", sheet)[0].hash, rows: cells(".lines", sheet), text: sheet.textContent,
      faults: texts(".faults p", sheet), violations: cells(".violations", more), cases: cells(".cases", more),
      interferers: cells(".interferers", sheet).map((row) => row[0]) };
}) };"""  # noqa: E501


@each_plan
def test_the_report_says_what_the_plan_does(viewer, plans, name):
    written = plans[name]
    open_paper(viewer, written.folder / "report.html")
    seen, links = ask(viewer, _PAGES), written.links.to_dict("records")
    for link, row, page in zip(links, seen["summary"], seen["pages"], strict=True):
        sent = written.sent[written.sent.link == link["id"]]
        assert row[:3] == [link["id"], link["node_a"], link["node_b"]]
        assert_shows(row[3], link["length_km"])
        assert_shows(row[8], sent.net_fade_margin_db.min())
        assert_shows_availability(row[9], sent.availability_percent.min())
        assert row[10].startswith(link["status"])
        assert ("too weak" in row[10]) == (sent.fade_margin_db < 0).any()
        is_drowned = (sent.fade_margin_db >= 0) & (sent.net_fade_margin_db < 0)
        assert ("lost to interference" in row[10]) == is_drowned.any()
        assert (page["number"], page["back"]) == (f"Page {row[11]}", "#summary")
        assert_shows_directions({each[0]: each[2:] for each in page["rows"]}, sent, _BUDGET)
        assert page["text"].count("has no margin in clear air") == (sent.net_fade_margin_db < 0).sum()
        said = [text for text, _ in page["violations"]] or page["faults"][link["status"] == "unassigned" :]
        assert limits_in(said) == written.limits_broken(link["id"])
    if name == "violated":
        shown = {each for page in seen["pages"] for each in page["interferers"] if each.startswith("[")}
        assert sorted(each.split(" ", 1)[1] for each in seen["names"]) == ALIKE
        assert len(shown) == 2
        assert {row[10] for row in seen["summary"]} >= {"violated, obstructed, too weak"}
    if name == "among":
        close = written.neighbours[written.neighbours.margin_db <= 10]
        assert [row[0] for row in seen["owners"]] == close.owner.tolist() == OWNERS[:2]
        assert "2 owners of neighbouring links should be notified" in seen["verdict"]
        assert_cases(seen["pages"][0]["cases"], written)
        assert f"a margin of {close.margin_db.min():.2f} dB" in seen["pages"][0]["text"]


def assert_cases(rows, written):
    """Each close neighbour of L0, in both directions, as the layer `interference` has it."""
    pairs = written.interference.set_index(["source_link", "victim_link"])
    assert sorted((row[1], row[2][:3]) for row in rows) == [
        (x, way) for x in ("X0", "X1") for way in ("our", "the")
    ]
    for owner, neighbour, way, _, theirs, level, nfd, credit, limit, margin in rows:
        pair = pairs.loc[("L0", neighbour) if way.startswith("our") else (neighbour, "L0")]
        its = written.neighbours.set_index("id").loc[neighbour]
        assert owner == its.owner
        values = [its.freq_a_mhz, pair.level_dbm, pair.nfd_db, pair.fade_credit_db, pair.limit_dbm]
        for cell, value in zip([theirs, level, nfd, credit, limit], values, strict=True):
            assert_shows(cell, value)
        assert float(margin) == pytest.approx(
            pair.margin_db, abs=0.2
        )  # an aggregate's limit is 0.13 dB higher


def test_a_printed_report_is_numbered_as_its_summary_says(viewer, plans):
    viewer.open(plans["among"].folder / "report.html")
    pages = printed(viewer)
    assert "Linkreport:" in pages[0]
    assert [re.search(r"·Page(\d)", text)[1] for text in pages if "Linkbudget" in text] == ["1", "2"]


def sent_from(written, link, node):
    """What this end of the link sends, and what it hears; either may be None."""
    sent = written.sent[written.sent.link == link]
    return (next(sent[sent[column] == node].itertuples(), None) for column in ("node_tx", "node_rx"))


def antenna_figures(sends, hears):
    """Azimuth, tilt, height and gain."""
    if sends:
        return [sends.azimuth_deg, sends.tilt_deg, sends.height_tx_m, sends.gain_tx_dbi]
    return [hears.azimuth_rx_deg, hears.tilt_rx_deg, hears.height_rx_m, hears.gain_rx_dbi]


@each_plan
def test_the_site_sheets_say_what_the_plan_does(viewer, plans, name):
    written = plans[name]
    open_paper(viewer, written.folder / "sites.html")
    survey = """return all(".antennas").map((table) => [texts("h2", table)[0], texts(".place p", table)[0],
        all("tbody tr", table).map((row) => [texts(".link", row)[0], texts("b", row)[0], ...texts("td", row).slice(1)])]);"""  # noqa: E501
    tables, points = ask(viewer, survey), written.nodes.set_index("id").to_crs(4326).geometry
    assert sum(len(rows) for _, _, rows in tables) == 2 * len(written.links)
    for node, place, rows in tables:
        assert place.startswith(f"{points[node].y:.6f}, {points[node].x:.6f}")
        for link, far, gain, azimuth, tilt, height, sent, received, _, _, power, level, _ in rows:
            sends, hears = sent_from(written, link, node)
            assert far == (sends.node_rx if sends else hears.node_tx)
            figures = antenna_figures(sends, hears)
            for cell, value in zip([azimuth, tilt, height, gain], figures, strict=True):
                assert_shows(cell, value if cell != "0.00" else (value + 1) % 360 - 1)
            assert_shows(sent, sends and sends.freq_mhz)
            assert_shows(received, hears and hears.freq_mhz)
            assert_shows(power, sends and sends.power_dbm)
            assert_shows(level, hears.rx_dbm if hears and hears.freq_mhz > 0 else None)
    if name == "healthy":
        moved = written.links[written.links.retuned == 1]
        olds = {row[0]: re.findall(r"was (\d+)", row[6] + " " + row[7]) for row in tables[0][2]}
        assert {link for link, old in olds.items() if old} == set(moved.id) != set()
        assert {mhz for old in olds.values() for mhz in old} <= {"7100", "7400"}
        for paper in ("A4", "Letter"):
            pages = printed(viewer, paper)
            assert len(pages) == len(tables)
            for text, (_, _, rows) in zip(pages, tables, strict=True):
                assert all(row[3] in text and row[11] in text for row in rows)


@each_plan
def test_the_notice_says_what_the_plan_does(viewer, plans, name):
    written = plans[name]
    open_paper(viewer, written.folder / "pcn.html")
    survey = """return [cells(".owners"),
        all(".path").map((each) =>
            [texts("h2 bdi", each)[0], cells(".stations", each), cells(".cases", each)])];"""
    owners, paths = ask(viewer, survey)
    assert [link for link, _, _ in paths] == written.links.id[written.links.freq_a_mhz.notna()].tolist()
    labels = ["Azimuth, ° true", "Tilt, ° up", "Antenna centre above ground, m", "Antenna gain, dBi"]
    for link, rows, _ in paths:
        for side in (1, 2):
            shown = {row[0]: row[side].removeprefix("MISSING (the study assumed ") for row in rows}
            sends, hears = sent_from(written, link, shown["Name"])
            for label, value in zip(labels, antenna_figures(sends, hears), strict=True):
                assert_shows(shown[label], value if shown[label] != "0.00" else (value + 1) % 360 - 1)
            assert_shows(shown["Frequency sent, MHz"], sends and sends.freq_mhz)
            assert_shows(shown["Power (the maximum), dBm"], sends and sends.power_dbm)
            assert_shows(shown["EIRP, dBm"], sends and sends.eirp_dbm)
            assert shown["Call sign"] == "MISSING"
    if name == "among":
        assert [row[0] for row in owners] == OWNERS
        assert_cases(paths[0][2], written)
    if name in ("among", "healthy"):
        text = "".join(printed(viewer, "Letter" if name == "among" else "A4"))
        assert text.count("Emissiondesignator") == len(paths) + 1
        assert all(re.sub(r"\s", "", cell) in text for _, rows, _ in paths for row in rows for cell in row)
