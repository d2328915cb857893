// The panel that sums up the plan.

function section(title, size, ...children) {
  return (
    size > 0 &&
    html(
      "details",
      { open: "" },
      html("summary", {}, `${title} (${size.toLocaleString("en")})`),
      html("div", {}, children),
    )
  );
}

function verdict(summary) {
  const unserved = summary.design ? summary.design.sites - summary.design.served : 0;
  if (unserved > 0) {
    const status = summary.status === "partial" && !summary.unassigned ? "feasible" : summary.status;
    return `${counted(unserved, "site is", "sites are")} not served. ${verdict({ ...summary, status, design: null })}`;
  }
  if (summary.status === "violated")
    return `${counted(summary.violations, "limit is", "limits are")} not met.`;
  if (summary.status === "partial") {
    const must = summary.links - (summary.links_bound ?? summary.links);
    const proof = must > 0 ? ` Every plan leaves out at least ${must}.` : "";
    return `${counted(summary.unassigned_links.length, "link has", "links have")} no frequency.${proof}`;
  }
  return summary.status === "optimal"
    ? "Every limit is met, and the plan is proved best for its objective."
    : "Every limit is met.";
}

/** A headline figure, which leads to the link or the list that it comes from. */
function tile(title, value, note, click) {
  return html(
    "button",
    { type: "button", click },
    html("span", { class: "soft" }, title),
    html("b", {}, value),
    html("span", { class: "soft small" }, note),
  );
}

/** Bounds hold for valid plans of all the links, so a plan that is not one cannot be said to reach them. */
function boundText(summary, value, bound) {
  const valid = summary.status === "optimal" || summary.status === "feasible";
  const note = valid && bound === value ? "the least possible" : `lower bound ${mhz(bound)}`;
  return bound > 0 && (summary.unassigned > 0 ? `${note} for all links` : note);
}

const shortfallText = ({ raise_gain_db }) =>
  raise_gain_db == null ? "at any gain" : `by ${fixed(Math.ceil(10 * raise_gain_db) / 10)} dB of gain`;

function headlineFigures({ summary, links }, open, list) {
  const { count, range_mhz, links_with_target: aimed, short_of_target: short, chosen_power: power } = summary;
  const ofWorst = (column, title, unit, note) => {
    const [link] = rankedLinks(links, column);
    if (LINK_COLUMNS[column].value(link) == null) return null;
    const value = [LINK_COLUMNS[column].text(link), unit];
    return tile(title, value, [html("u", {}, link.id), note], () => open(link));
  };
  const byFrequency = () => list({ column: "frequency" });
  return [
    tile("Frequencies used", count, boundText(summary, count, summary.count_bound), byFrequency),
    tile(
      "Range",
      `${mhz(range_mhz)} MHz`,
      boundText(summary, range_mhz, summary.range_bound_mhz),
      byFrequency,
    ),
    ofWorst(
      "availability",
      "Least availability",
      " %",
      aimed > 0 && `; ${short.length} of ${aimed} short of target`,
    ),
    ofWorst("margin", "Least interference margin", " dB"),
    power &&
      tile(
        "Power chosen (dBm)",
        `${fixed(power.least_dbm, 0)} to ${fixed(power.most_dbm, 0)}`,
        `${fixed(power.mean_saving_db)} dB less on average`,
        () => list({ column: "power", isReversed: true }),
      ),
  ];
}

function frontChart({ front, count, range_mhz, count_bound, range_bound_mhz }) {
  const plans = front.map((plan) => [plan.count, plan.range_mhz]).sort(([first], [second]) => first - second);
  const padded = (values) => {
    const [low, high] = [Math.min(...values), Math.max(...values)];
    const pad = Math.max(0.1 * (high - low), 1);
    return [low - pad, high + pad];
  };
  const xRange = padded([...plans.map(([n]) => n), count, count_bound || count]);
  const yRange = padded([...plans.map(([, width]) => width), range_mhz, range_bound_mhz || range_mhz]);
  const { chart, x, y, points } = chartFrame({
    height: 160,
    xRange,
    yRange,
    xTitle: "Frequencies used",
    yTitle: "Range (MHz)",
    leastXStep: 1,
  });
  const bound = (ends) =>
    svg("polyline", { points: points(ends), stroke: "#52606d", "stroke-dasharray": "4 3" });
  const stairs = plans.flatMap(([n, width], place) =>
    place
      ? [
          [n, plans[place - 1][1]],
          [n, width],
        ]
      : [[n, width]],
  );
  return filled(chart, { class: "front" }, [
    count_bound > 0 && bound(yRange.map((width) => [count_bound, width])),
    range_bound_mhz > 0 && bound(xRange.map((n) => [n, range_bound_mhz])),
    svg("polyline", { points: points(stairs), fill: "none", stroke: "#2c728e" }),
    plans.map(([n, width]) =>
      svg(
        "circle",
        { cx: x(n), cy: y(width), r: 3, fill: "#2c728e" },
        svg("title", {}, `${n} frequencies, ${mhz(width)} MHz`),
      ),
    ),
    svg("circle", {
      cx: x(count),
      cy: y(range_mhz),
      r: 6.5,
      fill: "none",
      stroke: CASING,
      "stroke-width": 1.8,
    }),
  ]);
}

/** `limits` counts all that are broken. `violations` may be only the worst of a great many. */
function violationsSection(title, limits, violations, plan, open) {
  const named = (id, end) => {
    const link = plan.linksById.get(id);
    return link ? [action(link.id, () => open(link)), end ? ` ${end.toUpperCase()}` : ""] : id;
  };
  const cause = (found) =>
    found.kind === "pair"
      ? ["from ", named(found.source_link, found.source_end)]
      : found.kind === "sum"
        ? "from all interferers together"
        : found.detail;
  const cellsOf = (found) => [
    [
      named(found.victim_link, found.victim_end),
      " ",
      html(
        "span",
        { class: "soft" },
        cause(found),
        found.limits > 1 && `, on ${found.limits} pairs of carriers`,
      ),
    ],
    margin(found.margin_db),
  ];
  const listed = violations.reduce((sum, found) => sum + found.limits, 0);
  const rest = `Only ${listed} of the worst are listed. The layer interference of plan.gpkg has more.`;
  const element = section(
    title,
    limits,
    listed < limits && html("p", { class: "bad" }, rest),
    longTable(["Link and receiving end", "Margin (dB)"], violations, cellsOf),
  );
  return element && filled(element, { class: "violations" }, []);
}

/** `open` shows a link, and `list` a choice of links. */
function showOverview(plan, open, list) {
  const { summary } = plan;
  const troubles = Object.entries(LINK_FILTERS)
    .map(([filter, { label, holds }]) => ({ filter, label, size: plan.links.filter(holds).length }))
    .filter(({ filter, size }) => filter !== "all" && size > 0)
    .map(({ filter, label, size }) =>
      action(`${size.toLocaleString("en")} ${label}`, () => list({ filter })),
    );
  const bands = summary.bands.map((band) => [
    band.name || "default",
    band.count,
    mhz(band.range_mhz),
    mhz(band.occupied_mhz),
  ]);
  show(
    byId("overview"),
    html("div", { class: "heading" }, badge(summary.status), html("span", {}, verdict(summary))),
    html(
      "p",
      { class: "soft" },
      `${counted(plan.links.length, "link")}, ${counted(summary.transmitters, "transmitter")}, ${counted(plan.nodes.length, "node")}`,
    ),
    html("div", { class: "ids troubles" }, troubles),
    plan.design && designOverview(plan, open),
    html("div", { class: "figures" }, headlineFigures(plan, open, list)),
    html(
      "p",
      { class: "soft small" },
      `Signals occupy ${mhz(summary.occupied_mhz)} MHz of the range.`,
      summary.bounds_given && ` The bounds take as given ${summary.bounds_given}.`,
    ),
    bands.length > 1 &&
      section("Bands", bands.length, table(["Band", "Frequencies", "Range (MHz)", "Occupied (MHz)"], bands)),
    summary.front.length > 0 && [
      html("h3", {}, "Frequencies used against range"),
      frontChart(summary),
      html(
        "p",
        { class: "soft small" },
        "Dots: the best plans found. Ring: this plan. Dashes: lower bounds.",
      ),
    ],
    violationsSection("Violations", summary.violations, plan.worstViolations, plan, open),
    summary.neighbours && neighboursOverview(plan, open),
    section(
      "Warnings",
      summary.warnings.length,
      html(
        "ul",
        {},
        summary.warnings.map((text) => html("li", {}, text)),
      ),
    ),
    section(
      "Short of their availability target",
      summary.short_of_target.length,
      longTable(["Link", "Short"], summary.short_of_target, (each) => [
        action(each.link, () => open(plan.linksById.get(each.link))),
        shortfallText(each),
      ]),
    ),
    html(
      "p",
      { class: "soft hint" },
      "Click a link for its budget, its availability, its terrain profile and its worst interferers.",
    ),
    html("p", { class: "soft small" }, `Made with geofap ${summary.version}.`),
  );
}
