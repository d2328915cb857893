"""A design on the map, in the report and in QGIS. Routes and loads are worked out here from the links."""

from types import SimpleNamespace

import networkx as nx
import pandas as pd
import pytest

import geofap
from geofap.examples.demos import write_tutorial
from geofap.output import colours
from geofap.output.design_tables import grades
from geofap.results.design import EXAMPLE_PRICES
from tests.output.gis.test_qgis import open_in_qgis
from tests.output.map.test_map import SCREEN_POSITION, opened, rows, shows_colour
from tests.output.sample import HOSTILE

GATEWAY, UNSERVED, FAR = "Summit's \\ <b>", HOSTILE[0], HOSTILE[1]


def number(text):
    return float(text.replace(",", ""))


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("design")
    write_tutorial(folder)
    sites = pd.read_csv(folder / "sites.csv").replace({"Summit": GATEWAY, "Hollow": UNSERVED, "Depot": FAR})
    sites["role"] = sites.role.str.upper()
    sites.rename(columns={"role": "Role"}).to_csv(folder / "sites.csv", index=False)
    result = geofap.design(folder / "design.toml", iterations=1000)
    result.write(folder / "out", export=["report", "xlsx"])
    graph = nx.from_pandas_edgelist(result.links, "node_a", "node_b", "id")
    return SimpleNamespace(
        folder=folder / "out",
        sites=sites.set_index("id"),
        links=result.links.set_index("id"),
        nodes=result.nodes.set_index("id"),
        design=result.summary["design"],
        graph=graph,
        paths=nx.shortest_path(graph, target=GATEWAY),
    )


def route(made, site):
    return [made.graph.edges[hop]["id"] for hop in nx.utils.pairwise(made.paths[site])]


def availability_percent(made, site):
    worse = made.links.loc[route(made, site), ["availability_a_percent", "availability_b_percent"]].min(
        axis=1
    )
    return 100 * (worse / 100).prod()


def load_mbps(made, link):
    return made.sites.demand_mbps[[site for site in made.paths if link in route(made, site)]].sum()


def end_towards_gateway(made, link):
    a, b = made.links.loc[link, ["node_a", "node_b"]]
    return "a" if a in made.paths[b] else "b"


@pytest.mark.slow
def test_the_map(made, browser):
    with opened(browser, made.folder / "map.html") as page:

        def on_screen(*sites):
            return page.evaluate(SCREEN_POSITION, made.sites.loc[list(sites), ["lon", "lat"]].mean().tolist())

        overview = page.text_content("#overview")
        for words in ("1 site is not served. Every limit is met.", "13 of 14", EXAMPLE_PRICES):
            assert words in overview
        assert f"{UNSERVED} It sees no site" in overview
        assert f"{made.design['cost']:,.0f}lower bound {int(made.design['cost_bound']):,}" in overview
        for site, kind in ((UNSERVED, "unserved"), ("Ridge", "relay"), ("Gap", "unused"), ("Camp", "raised")):
            assert shows_colour(page, on_screen(site), colours.SITE_KINDS[kind][3], reach_px=7), site
        assert not shows_colour(page, on_screen("Mill"), colours.SITE_KINDS["raised"][3], reach_px=7)

        busiest = max(made.links.index, key=lambda link: load_mbps(made, link))
        middle = on_screen(*made.links.loc[busiest, ["node_a", "node_b"]])
        assert shows_colour(page, middle, colours.LOADS[-1])
        page.select_option("#scheme", "cost")
        assert "invented prices" in page.text_content("#legend")
        dearest = made.links.loc[made.links.cost.idxmax(), ["node_a", "node_b"]]
        assert shows_colour(page, on_screen(*dearest), colours.COSTS[-1])
        page.select_option("#scheme", "gateway")
        assert f"To {GATEWAY}" in page.text_content("#legend")

        page.mouse.click(*on_screen(FAR))
        hops = rows(page, "#link .route")[1:]
        assert [hop[:2] for hop in hops] == list(
            map(list, zip(route(made, FAR), made.paths[FAR][1:], strict=True))
        )
        assert [number(hop[2]) for hop in hops] == [load_mbps(made, link) for link in route(made, FAR)]
        assert shows_colour(page, on_screen(*made.paths[FAR][:2]), colours.INK)
        page.locator("#link .route button").last.click()
        assert ["Kit", made.links.kit[route(made, FAR)[-1]]] in rows(page, "#link")
        assert FAR in page.text_content("#link .behind")
        page.keyboard.press("Escape")
        page.mouse.click(*on_screen(UNSERVED))
        assert "It sees no site" in page.text_content("#link")

        page.keyboard.press("Escape")
        figure = page.locator(".figures b").first
        one_line_px = figure.bounding_box()["height"]
        figure.evaluate("figure => figure.textContent = '> 99.99999 %'")
        assert figure.bounding_box()["height"] == one_line_px


@pytest.mark.slow
def test_the_report_and_the_workbook(made, browser):
    page = browser.new_context(offline=True).new_page()
    page.goto((made.folder / "report.html").as_uri())
    assert "leaves 1 site unserved" in page.text_content("header .bad")
    assert EXAMPLE_PRICES in page.text_content("#summary > p.bad")
    assert f"Lower bound{int(made.design['cost_bound']):,}" in page.text_content(".key-figures")
    assert rows(page, ".unserved") == [[UNSERVED, made.design["unserved"][UNSERVED]]]
    *lines, total = rows(page, ".bill")[1:]
    raised_m = (made.nodes.mast_m - made.sites.height_m).sum()
    cost = made.links.cost.sum() + 500 * raised_m + made.sites.cost["Ridge"]
    assert [sum(number(line[-1]) for line in lines), number(total[-1])] == pytest.approx([cost, cost])
    routes = {row[0].removesuffix(" (relay)"): row for row in rows(page, ".routes")[2:]}
    assert set(routes) == set(made.paths) - {GATEWAY}
    for site, (_, via, *_, percent) in routes.items():
        assert [name.strip() for name in via.split("→")[1:]] == made.paths[site][1:]
        assert float(percent) == pytest.approx(availability_percent(made, site), abs=1e-3)

    sheets = pd.read_excel(made.folder / "plan.xlsx", sheet_name=None)
    facts = sheets["summary"].set_index("item").value
    assert [sheets["bill"].cost.sum(), facts["design.cost"]] == pytest.approx([cost, cost])
    assert facts["credit"] == EXAMPLE_PRICES


@pytest.mark.slow
def test_the_styles_in_qgis(made):
    layers = open_in_qgis(made.folder)
    sites = dict(zip(made.nodes.index, layers["nodes"]["features"], strict=True))
    kinds = {
        GATEWAY: "Gateway",
        UNSERVED: "Not served",
        "Ridge": "Relay",
        "Bald": "Not used",
        "Gap": "Not used",
    }
    for name, site in sites.items():
        is_raised = int(made.nodes.mast_m[name] > made.sites.height_m[name])
        assert site["rules"] == ["Mast to raise"] * is_raised + [kinds.get(name, "Site")]
    assert "It sees no site" in sites[UNSERVED]["label"]
    assert sites["Camp"]["label"] == f"Camp, {made.nodes.mast_m['Camp']:g} m"

    def span(label):
        limits = [number(word) for word in label.split() if word[0].isdigit()]
        return limits[0], limits[-1]

    for row, link in enumerate(made.links.itertuples()):
        load, cost, routes, frequency = (
            layers[f"links{style}"]["features"][row]
            for style in ("", " by cost", " by routes", " by frequency")
        )
        arrow = f"Towards the gateway, at end {end_towards_gateway(made, link.Index).upper()}"
        mbps, (least, most) = load_mbps(made, link.Index), span(load["rules"][0])
        assert (least <= mbps <= most, load["rules"][1:]) == (True, [arrow])
        assert load["label"] == f"{mbps:g} of {link.capacity_at_target_mbps:g} Mbit/s"
        assert routes["rules"] == [f"To {GATEWAY}", arrow]
        (label,) = cost["rules"]
        assert span(label)[0] <= link.cost <= span(label)[1] and "invented prices" in label
        assert frequency["rules"] == [f"{link.freq_a_mhz:g} MHz"]


@pytest.mark.slow
def test_a_design_with_no_routes(tmp_path, browser, no_plots):
    """Links that are given only get their kits, so there is no load to show."""
    write_tutorial(tmp_path)
    hops = pd.read_csv(tmp_path / "hops.csv").iloc[:2, :9]
    result = geofap.design(hops, dem=tmp_path / "terrain.tif", iterations=100)
    result.write(tmp_path / "out", export=["report"])
    assert result.links.gateway.isna().all()
    report = (tmp_path / "out/report.html").read_text("utf-8")
    assert "Bill of materials" in report and "Routes" not in report
    with opened(browser, tmp_path / "out/map.html") as page:
        assert page.input_value("#scheme") == "cost"
        assert "Sites served" not in page.text_content("#overview")


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([None], []),
        ([7, 7, None], [(7, "7", "dark")]),
        ([1000.5, 2, 2, 3, 4], [(3, "2 to 3", "pale"), (1000.5, "4 to 1,000.50", "dark")]),
    ],
)
def test_a_legends_classes(values, expected):
    assert grades(pd.Series(values, dtype=float), ["pale", "dark"]) == expected
