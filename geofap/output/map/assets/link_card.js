// The panel for one link, and the popup for one node.

const directionName = (end) => (end === "a" ? "A to B" : "B to A");

/** For tables with a column for each direction. `cell` gets the transmitter, and the end that receives it. */
function byDirection(link) {
  const ends = ENDS.filter((end) => link.sent[end]);
  return {
    ends,
    row: (title, cell) => [title, ...ends.map((end) => cell(link.sent[end], otherEnd(end)))],
    given: (name) => ends.some((end) => link.sent[end][name]),
  };
}

function budgetTable(link) {
  const { ends, row, given } = byDirection(link);
  const isCapped = ends.some((end) => link.sent[end].modulation_power_dbm < link.sent[end].power_dbm);
  const drowned = (text) => html("span", { class: "bad" }, text);
  const rows = [
    row("Frequency (MHz)", (sent) => html("b", {}, mhz(sentMhz(link, sent.end)))),
    row("Bandwidth (MHz)", (sent) => mhz(sent.bandwidth_mhz)),
    given("polarization") && row("Polarisation", (sent) => sent.polarization),
    given("modulation") && row("Modulation", (sent) => sent.modulation),
    row("Power (dBm)", (sent) => [
      fixed(sent.power_dbm),
      sent.power_chosen && html("div", { class: "soft small" }, `chosen, of ${mhz(sent.max_power_dbm)}`),
    ]),
    isCapped && row("Power in this mode (dBm)", (sent) => fixed(sent.modulation_power_dbm)),
    row("Antenna gains (dBi)", (sent) => `${fixed(sent.gain_tx_dbi)} + ${fixed(sent.gain_rx_dbi)}`),
    (given("feeder_loss_tx_db") || given("feeder_loss_rx_db")) &&
      row("Feeders (dB)", (sent) => `${fixed(sent.feeder_loss_tx_db)} + ${fixed(sent.feeder_loss_rx_db)}`),
    row("Path loss (dB)", (sent) => fixed(sent.path_loss_db)),
    row("Received (dBm)", (_, at) => fixed(link[`rx_${at}_dbm`])),
    row("Threshold (dBm)", (sent) => fixed(sent.sensitivity_dbm)),
    row("Fade margin (dB)", (_, at) => margin(link[`fade_margin_${at}_db`])),
    row("Degradation (dB)", (sent, at) =>
      sent.is_drowned ? drowned("unbounded") : fixed(link[`degradation_${at}_db`], 2),
    ),
    row("Net fade margin (dB)", (sent, at) =>
      sent.is_drowned ? drowned("none left") : margin(link[`net_fade_margin_${at}_db`]),
    ),
  ];
  return table(["", ...ends.map(directionName)], rows.filter(Boolean));
}

function availabilityTables(link) {
  const { ends, row, given } = byDirection(link);
  const lost = ends.map((end) => link.sent[end].clear_air_note).filter(Boolean);
  const notes = lost.map((note) => html("p", { class: "bad lost" }, note));
  if (!given("availability")) return notes;
  const text = (name) => (sent) => sent[name] ?? "–";
  const sharesChannel = ends.some((end) => (link.sent[end].cross_polar_outage ?? "0") !== "0");
  const rows = [
    row("Rain outage", text("rain_outage")),
    row("Multipath outage", text("multipath_outage")),
    sharesChannel && row("Cross-polar outage", text("cross_polar_outage")),
    row("Available", (sent) => html("b", {}, text("availability")(sent))),
    given("target_percent") && row("Target", text("target_percent")),
  ];
  const modes = link.modes.a.map(({ mode, capacity_mbps }, place) => [
    mode,
    mhz(capacity_mbps),
    ...ends.map((end) => text("availability")(link.modes[end][place])),
  ]);
  return [
    html("h3", {}, "Availability"),
    table(["% of the year", ...ends.map(directionName)], rows.filter(Boolean)),
    notes,
    link.shortfall && html("p", { class: "bad" }, `Short of its target ${shortfallText(link.shortfall)}.`),
    modes.length > 0 && table(["Mode", "Mbit/s", ...ends.map(directionName)], modes),
    ends.some((end) => !link.sent[end].has_selective) &&
      html("p", { class: "soft small" }, "Selective fading is left out."),
  ];
}

function clearanceText(link, plan) {
  if (!plan.has_terrain) return "No terrain was given, so the ground is drawn flat.";
  if (link.los == null) return "Line of sight is unknown: terrain is missing on this path.";
  const { fresnel, low_k_fresnel } = plan.clearance;
  const least =
    `Least clearance (the dot): ${fixed(link.clearance_f1, 2)} first Fresnel radii; ${fresnel} is needed. ` +
    `At low k: ${fixed(link.clearance_low_k_f1, 2)}; ${low_k_fresnel} is needed.`;
  return !link.raise_masts_m
    ? least
    : `${least} Raising both masts by ${fixed(link.raise_masts_m)} m would clear it.`;
}

function interferersTable(link, open) {
  if (!link.interferers.length) return html("p", { class: "soft" }, "None is strong enough to matter.");
  const rows = link.interferers.map((pair) => [
    [
      pair.source === link
        ? "its own"
        : pair.source
          ? action(pair.source.id, () => open(pair.source))
          : pair.source_link,
      ` ${pair.source_end.toUpperCase()}`,
      pair.source_row < 0 && html("div", { class: "soft small" }, pair.source?.owner || "neighbour"),
    ],
    pair.victim_end.toUpperCase(),
    fixed(pair.level_dbm),
    fixed(pair.separation_mhz, 2),
    fixed(pair.nfd_db),
    [margin(pair.margin_db), pair.fade_credit_db > 0 ? "*" : ""],
  ]);
  const headers = [["From"], ["At"], ["Level", "dBm"], ["Apart", "MHz"], ["NFD", "dB"], ["Margin", "dB"]];
  return [
    filled(
      table(
        headers.map(([title, unit]) => [title, html("br"), unit]),
        rows,
      ),
      { class: "interferers" },
      [],
    ),
    html(
      "p",
      { class: "soft small" },
      link.interferers.some((pair) => pair.fade_credit_db > 0) &&
        "* On the same path: the margin includes a credit for fading together. ",
      "On the map, dots lead from each ringed transmitter to the end that receives it.",
    ),
  ];
}

function cardHeading(item, open, ...badges) {
  const close = action("Close", () => open(null));
  return html(
    "div",
    { class: "heading" },
    html("h2", { tabindex: -1 }, item.id),
    badges,
    html("span", { class: "close" }, close),
  );
}

function showLinkCard(link, plan, open) {
  const twins = linksOnSamePath(link).filter((other) => other !== link);
  const { band, fixed: isFixed } = link.sent.a;
  const facts = [
    `${fixed(link.length_km, 2)} km`,
    band && `band ${band}`,
    !link.sent.b && "one way",
    isFixed && plan.summary.command === "plan" && "fixed",
    link.retuned && `retuned from ${[link.previous_a_mhz, link.previous_b_mhz].filter(Boolean).join(" / ")} MHz`,
    link.owner,
  ];
  show(
    byId("link"),
    cardHeading(link, open, badge(link.status), link.los === false && badge("obstructed")),
    html(
      "p",
      {},
      "A: ",
      html("b", {}, link.a.id),
      " to B: ",
      html("b", {}, link.b.id),
      html("span", { class: "soft" }, `, ${facts.filter(Boolean).join(", ")}`),
    ),
    twins.length > 0 &&
      html(
        "div",
        { class: "ids twins" },
        html("span", { class: "soft" }, "On the same path:"),
        twins.map((twin) => action(twin.id, () => open(twin))),
      ),
    plan.design && linkDesign(link, plan, open),
    budgetTable(link),
    violationsSection("Limits that it breaks or suffers", link.limitsBroken, link.violations, plan, open),
    availabilityTables(link),
    html("h3", {}, "Terrain and first Fresnel zone"),
    profileChart(link, plan),
    html("p", { class: "soft small" }, clearanceText(link, plan)),
    html("h3", {}, "Worst interferers"),
    interferersTable(link, open),
    closestNeighbours(
      plan.neighbours.filter((neighbour) => neighbour.closest_link === link.id),
      open,
    ),
  );
}

function nodeLinks(node, open, listLinks) {
  const rows = node.links.map((link) => {
    const end = link.a === node ? "a" : "b";
    const sentAndReceived = [end, otherEnd(end)].map((each) => mhz(sentMhz(link, each)));
    return [action(link.id, () => open(link)), link[otherEnd(end)].id, ...sentAndReceived];
  });
  return [
    html(
      "p",
      { class: "soft" },
      rows.length > 0 ? action(counted(rows.length, "link"), listLinks) : "No links",
      node.ground_m != null && `, ground ${fixed(node.ground_m, 0)} m above sea level`,
    ),
    rows.length > 0 && table(["Link", "Far end", "Sends (MHz)", "Receives (MHz)"], rows),
  ];
}

const nodePopup = (node, open, listLinks) =>
  html("div", { class: "node" }, html("h2", { tabindex: -1 }, node.id), nodeLinks(node, open, listLinks));
