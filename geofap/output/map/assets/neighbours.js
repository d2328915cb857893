// Other people's links: their lines, their panel, and their lists in the other panels.

const ownerText = (neighbour) => neighbour.owner || "Owner not stated";

/** Those that the plan has, the tightest last so that they are drawn on top. */
function neighbourKinds(plan) {
  const { neighbour: grey, to_notify, violated } = plan.status_colours;
  const withinDb = plan.summary.neighbours?.notify_margin_db;
  const kindOf = ({ margin_db }) => (margin_db == null || margin_db > withinDb ? 0 : margin_db >= 0 ? 1 : 2);
  return [["Neighbour"], ["Neighbour to notify", to_notify], ["Neighbour over a limit", violated]]
    .map(([label, halo], kind) => ({
      label,
      strokes: [...(halo ? [[halo, 6]] : []), [grey, 2]],
      members: plan.neighbours.filter((neighbour) => kindOf(neighbour) === kind),
    }))
    .filter(({ members }) => members.length);
}

function neighbourLines(plan, renderer) {
  return L.layerGroup(
    neighbourKinds(plan).flatMap(({ strokes, members }) =>
      strokes.map(([color, weight]) => stroke(members.map(wholePath), { renderer, color, weight })),
    ),
  );
}

function neighboursTable(neighbours, open) {
  return longTable(["Neighbour and owner", "Margin (dB)"], neighbours, (neighbour) => [
    [action(neighbour.id, () => open(neighbour)), " ", html("span", { class: "soft" }, neighbour.owner)],
    margin(neighbour.margin_db),
  ]);
}

function closestNeighbours(neighbours, open) {
  return section("Neighbours that it is closest to", neighbours.length, neighboursTable(neighbours, open));
}

function neighboursOverview(plan, open) {
  const { links, can_matter, notify_margin_db } = plan.summary.neighbours;
  const close = plan.neighbours.filter(({ margin_db }) => margin_db != null && margin_db <= notify_margin_db);
  return [
    html("h3", {}, "Neighbours"),
    html(
      "p",
      {},
      `Of ${counted(links, "link")}, ${can_matter.toLocaleString("en")} can matter. `,
      !close.length && `None is within ${notify_margin_db} dB of a limit.`,
    ),
    section(
      `To notify: within ${notify_margin_db} dB of a limit`,
      close.length,
      neighboursTable(close, open),
    ),
  ];
}

function showNeighbourCard(neighbour, plan, open) {
  const closest = plan.linksById.get(neighbour.closest_link);
  const rows = [
    ["Frequency (MHz)", frequenciesText(neighbour).replace(" MHz", "")],
    ["Bandwidth (MHz)", mhz(neighbour.bandwidth_mhz)],
    ["Polarisation", neighbour.polarization || "not stated"],
    ["Closest of your links", action(closest.id, () => open(closest))],
    ["Interference", neighbour.direction],
    ["Margin (dB)", margin(neighbour.margin_db)],
  ];
  show(
    byId("link"),
    cardHeading(neighbour, open, badge("neighbour")),
    html("p", {}, html("b", {}, ownerText(neighbour))),
    table([], rows),
    html("p", { class: "soft small" }, `From ${neighbour.source}. It never moves.`),
  );
}
