// A design: its kinds of sites, its routes, and what it adds to the legend and the panels.

const amount = (value) => (value == null ? "–" : value.toLocaleString("en", { maximumFractionDigits: 2 }));

/** Gives each node its `kind` and its `route` of links, and each link the sites `behind` it. */
function readDesign({ design, nodes, links }) {
  records(design.links).forEach((row, place) => Object.assign(links[place], row, { behind: [] }));
  records(design.sites).forEach((row, place) => {
    const node = Object.assign(nodes[place], row, { route: row.route.map((link) => links[link]) });
    for (const link of node.route) link.behind.push(node);
  });
}

const upstream = (link) => link[link.upstream_end];
const ofKind = (plan, kind) => plan.nodes.filter((node) => node.kind === kind);

// Each shape is a regular polygon: its number of corners, and the bearing of the first in degrees.
const SHAPES = { circle: [20, 0], square: [4, 45], diamond: [4, 0], triangle: [3, 0] };

function corners(shape, radiusPx) {
  const [count, firstDeg] = SHAPES[shape];
  return Array.from({ length: count }, (_, corner) => {
    const angle = ((firstDeg + (360 * corner) / count) * Math.PI) / 180;
    return L.point(Math.sin(angle), -Math.cos(angle)).multiplyBy(radiusPx);
  });
}

/** What marks a site, in the order of drawing. The map and the legend both draw these. */
const siteMarks = ({ design }) =>
  Object.entries(design.site_kinds).map(([kind, [label, shape, size, colour]]) => ({
    label,
    colour,
    outline: kind === "raised" ? colour : CASING,
    corners: (dotPx) => corners(shape, size * dotPx),
    holds: (node) => (kind === "raised" ? node.raised_m > 0 : node.kind === kind),
  }));

function siteShapes(map, plan, nodes, dotPx, renderer) {
  const pixels = 2 ** map.getZoom();
  return siteMarks(plan).flatMap(({ holds, corners, colour, outline }) => {
    const style = { color: outline, weight: 1, fillColor: colour, fillOpacity: 1, smoothFactor: 0 };
    return nodes.filter(holds).map((node) => {
      const ring = corners(dotPx).map((offset) => map.unproject(node.xy.add(offset.divideBy(pixels)), 0));
      return L.polygon(ring, { ...style, renderer, interactive: false });
    });
  });
}

function siteKeys(plan) {
  return siteMarks(plan)
    .filter(({ holds }) => plan.nodes.some(holds))
    .reverse()
    .map(({ label, corners, colour: fill, outline: stroke }) => {
      const points = corners(3.2).map(({ x, y }) => `${14 + x},${9 + y}`);
      const shape = svg("polygon", { points: points.join(" "), fill, stroke });
      return html("div", { class: "key" }, svg("svg", { width: 28, height: 18 }, shape), label);
    });
}

function designSchemes(plan) {
  const { design, status_colours } = plan;
  const graded = (column, grades, noneLabel, note) => {
    const colour = (link) => grades.find(([most]) => link[column] != null && link[column] <= most)?.[2];
    return {
      colour: (link) => colour(link) ?? status_colours.unknown,
      keys: () => [
        grades.map(([, label, each]) => colourKey(label, each)),
        !plan.links.every(colour) && colourKey(noneLabel, status_colours.unknown),
        html("p", { class: "soft" }, note),
      ],
    };
  };
  const gateways = new Map(design.gateway_colours);
  const cost = onAirOnly(graded("cost", design.costs, "Unknown", `${costTitle(plan, "Of each link's kit")}.`));
  if (!gateways.size) return { cost };
  return {
    load: onAirOnly({
      ...graded("load_mbps", design.loads, "On no route", "The demand of all the sites behind a link."),
      widths: new Map(design.loads.map(([, , colour], place) => [colour, 0.7 + 0.25 * place])),
    }),
    cost,
    gateway: onAirOnly({
      colour: (link) => gateways.get(link.gateway) ?? status_colours.unknown,
      keys: () => [
        gateways.size <= 10 && [...gateways].map(([id, colour]) => colourKey(`To ${id}`, colour)),
        plan.links.some((link) => link.gateway == null) && colourKey("On no route", status_colours.unknown),
        html("p", { class: "soft" }, "Click a site to follow its route."),
      ],
    }),
  };
}

const siteButton = (node, open) => action(node.id, () => open(node));

/** The least available first. */
const routedSites = (plan) =>
  plan.nodes
    .filter((node) => node.route.length)
    .sort((first, second) => (first.availability_percent ?? 101) - (second.availability_percent ?? 101));

function designOverview(plan, open) {
  const { cost, cost_bound, gap_percent, bound_given, sites, served, example_prices } = plan.summary.design;
  const figure = (title, value, note) =>
    html("div", {}, html("span", { class: "soft" }, title), html("b", {}, value), html("span", { class: "soft small" }, note));
  const [unserved, routed] = [ofKind(plan, "unserved"), routedSites(plan)];
  const worst = routed.find((node) => node.availability);
  const raised = plan.nodes.filter((node) => node.raised_m > 0).length;
  const bought = [raised > 0 && `${counted(raised, "mast")} raised`, counted(ofKind(plan, "relay").length, "relay")];
  const totals = ["kit", "mast", "site"].map((kind) => [kind, plan.summary.design[`${kind}_cost`]]);
  const bill = [
    ...records(plan.design.kits).map((kit) => [kit.item, kit.quantity, amount(kit.cost)]),
    ...totals.filter(([, total]) => total > 0).map(([kind, total]) => [html("b", {}, `All ${kind}s`), "", amount(total)]),
  ];
  return [
    html(
      "div",
      { class: "figures" },
      figure("Cost", amount(Math.round(cost)), `lower bound ${amount(Math.floor(cost_bound))}, gap\u00a0${fixed(gap_percent)}\u00a0%`),
      sites > 0 && figure("Sites served", `${amount(served)} of ${amount(sites)}`),
      figure("New links", amount(plan.summary.design.new_links.length), bought.filter(Boolean).join(", ")),
      worst && tile("Least route availability", `${worst.availability} %`, html("u", {}, worst.id), () => open(worst)),
    ),
    example_prices && html("p", { class: "bad small" }, plan.design.price_note),
    html("p", { class: "soft small" }, `No design that serves as many costs less than the bound, given ${bound_given}.`),
    section(
      "Not served",
      unserved.length,
      longTable([], unserved, (node) => [[siteButton(node, open), ` ${node.unserved_reason}`]]),
    ),
    cost > 0 && [html("h3", {}, "Bill of materials"), table(["Kit", "Hops", "Cost"], bill)],
    section(
      "Routes",
      routed.length,
      longTable(["Site", "Hops", "Mast (m)", "Available (%)"], routed, (node) => [
        siteButton(node, open),
        node.hops,
        fixed(node.mast_m, 2),
        node.availability ?? "–",
      ]),
    ),
    html("h3", {}, "Frequencies"),
  ];
}

const costTitle = (plan, what) => `${what}${plan.summary.design.example_prices ? ", at invented prices" : ""}`;

/** For a link's card. */
function linkDesign(link, plan, open) {
  const rows = [
    link.kit && ["Kit", link.kit],
    [costTitle(plan, "Cost"), amount(link.cost)],
    ["Load (Mbit/s)", link.load_mbps == null ? "on no route" : amount(link.load_mbps)],
    ["Capacity at the target (Mbit/s)", amount(link.capacity_at_target_mbps)],
    ["Antennas at A and B (m)", `${fixed(link.height_a_m, 2)} and ${fixed(link.height_b_m, 2)}`],
  ];
  const behind = link.behind.map((node) => siteButton(node, open));
  return [
    table([], rows.filter(Boolean)),
    behind.length > 0 && html("div", { class: "ids behind" }, html("span", { class: "soft" }, "Carries:"), behind),
  ];
}

function showSiteCard(node, plan, open, listLinks) {
  const [label] = plan.design.site_kinds[node.kind];
  const rows = [
    node.demand_mbps != null && ["Demand (Mbit/s)", amount(node.demand_mbps)],
    node.mast_m != null && ["Highest antenna (m)", fixed(node.mast_m, 2)],
    node.raised_m > 0 && ["Mast to add (m)", fixed(node.raised_m, 2)],
    node.cost > 0 && [costTitle(plan, "Site and mast"), amount(node.cost)],
    node.availability && ["Route available (% of the year)", html("b", {}, node.availability)],
  ];
  const hops = node.route.map((link) => [
    siteButton(link, open),
    upstream(link).id,
    amount(link.load_mbps),
    LINK_COLUMNS.availability.text(link),
  ]);
  show(
    byId("link"),
    cardHeading(node, open, html("span", { class: `badge site ${node.kind}` }, label)),
    node.unserved_reason && html("p", { class: "bad" }, node.unserved_reason),
    node.is_proposed && html("p", {}, "Proposed from the DEM alone, which says nothing of access, power or ownership."),
    table([], rows.filter(Boolean)),
    hops.length > 0 && [
      html("h3", {}, `Route to ${upstream(node.route.at(-1)).id}`),
      html("div", { class: "node route" }, table(["Link", "To", "Load (Mbit/s)", "Available (%)"], hops)),
    ],
    html("h3", {}, "Links here"),
    html("div", { class: "node" }, nodeLinks(node, open, listLinks)),
  );
}
