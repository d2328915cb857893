// The panel for one link, and the popup for one node.

function budgetTable(link) {
  const ends = ENDS.filter((end) => link.sent[end]);
  const row = (title, cell) => [title, ...ends.map((end) => cell(link.sent[end], otherEnd(end)))];
  const given = (name) => ends.some((end) => link.sent[end][name]);
  const rows = [
    row("Frequency (MHz)", (sent) => html("b", {}, mhz(sentMhz(link, sent.end)))),
    row("Bandwidth (MHz)", (sent) => mhz(sent.bandwidth_mhz)),
    given("polarization") && row("Polarisation", (sent) => sent.polarization),
    row("Power (dBm)", (sent) => fixed(sent.power_dbm)),
    row("Antenna gains (dBi)", (sent) => `${fixed(sent.gain_tx_dbi)} + ${fixed(sent.gain_rx_dbi)}`),
    (given("feeder_loss_tx_db") || given("feeder_loss_rx_db")) &&
      row("Feeders (dB)", (sent) => `${fixed(sent.feeder_loss_tx_db)} + ${fixed(sent.feeder_loss_rx_db)}`),
    row("Path loss (dB)", (sent) => fixed(sent.path_loss_db)),
    row("Received (dBm)", (_, at) => fixed(link[`rx_${at}_dbm`])),
    row("Threshold (dBm)", (sent) => fixed(sent.sensitivity_dbm)),
    row("Fade margin (dB)", (_, at) => margin(link[`fade_margin_${at}_db`])),
    row("Degradation (dB)", (_, at) => fixed(link[`degradation_${at}_db`], 2)),
    row("Net fade margin (dB)", (_, at) => margin(link[`net_fade_margin_${at}_db`])),
  ];
  return table(["", ...ends.map((end) => (end === "a" ? "A to B" : "B to A"))], rows.filter(Boolean));
}

function clearanceText(link, plan) {
  if (!plan.has_terrain) return "No terrain was given, so the ground is drawn flat.";
  if (link.los == null) return "Line of sight is unknown: terrain is missing on this path.";
  const least = `Least clearance (the dot): ${fixed(link.clearance_f1, 2)} first Fresnel radii; 0.6 (dashed) is needed.`;
  return link.los || !link.raise_masts_m
    ? least
    : `${least} Raising both masts by ${fixed(link.raise_masts_m)} m would clear it.`;
}

function interferersTable(link, open) {
  if (!link.interferers.length) return html("p", { class: "soft" }, "None is strong enough to matter.");
  const rows = link.interferers.map((pair) => [
    [
      pair.source === link ? "its own" : action(pair.source.id, () => open(pair.source)),
      ` ${pair.source_end.toUpperCase()}`,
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

/** A link is also violated when it is the cause, which its own interferers do not show. */
function violationsOf(link, plan, open) {
  const own = plan.summary.worst_violations.filter((found) =>
    [found.source_link, found.victim_link].includes(link.id),
  );
  if (own.length)
    return section("Limits that it breaks or suffers", own.length, violationsTable(own, plan, open));
  return html(
    "p",
    { class: "bad" },
    "It breaks or suffers a limit, though not among the worst: see the interference layer of plan.gpkg.",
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
    link.retuned && "retuned",
  ];
  show(
    byId("link"),
    html(
      "div",
      { class: "heading" },
      html("h2", {}, link.id),
      badge(link.status),
      link.los === false && badge("obstructed"),
      html(
        "span",
        { class: "close" },
        action("Close", () => open(null)),
      ),
    ),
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
        linkList(twins, open),
      ),
    budgetTable(link),
    link.status === "violated" && violationsOf(link, plan, open),
    html("h3", {}, "Terrain and first Fresnel zone"),
    profileChart(link, plan.status_colours),
    html("p", { class: "soft small" }, clearanceText(link, plan)),
    html("h3", {}, "Worst interferers"),
    interferersTable(link, open),
  );
  byId("link").scrollTop = 0;
}

function nodePopup(node, open) {
  const rows = node.links.map((link) => {
    const end = link.a === node ? "a" : "b";
    return [action(link.id, () => open(link)), mhz(sentMhz(link, end)), mhz(sentMhz(link, otherEnd(end)))];
  });
  return html(
    "div",
    { class: "node" },
    html("h2", {}, node.id),
    node.ground_m != null &&
      html("div", { class: "soft" }, `Ground ${fixed(node.ground_m, 0)} m above sea level`),
    rows.length > 0 && table(["Link", "Sends (MHz)", "Receives (MHz)"], rows),
  );
}
