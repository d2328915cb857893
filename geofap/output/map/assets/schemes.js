// The ways to colour links. Each has `colour(link, end)` and the keys of its legend.

const CASING = "#1f2933";

function legendKey(text, ...strokes) {
  const lines = strokes.map(([stroke, width, dashes = "none"]) =>
    svg("line", { x1: 0, x2: 24, y1: 7, y2: 7, stroke, "stroke-width": width, "stroke-dasharray": dashes }),
  );
  return html("div", { class: "key" }, svg("svg", { width: 24, height: 14 }, lines), text);
}

const colourKey = (text, colour) => legendKey(text, [CASING, 5], [colour, 3.5]);

function frequencyScheme(plan) {
  const used = [...plan.frequencyColours];
  const ramp = () => [
    html("div", { class: "ramp", style: `background: linear-gradient(to right, ${used.map(([, c]) => c)})` }),
    html(
      "div",
      { class: "ramp-ends" },
      [used[0], used.at(-1)].map(([f]) => html("span", {}, `${mhz(f)} MHz`)),
    ),
  ];
  return {
    colour: (link, end) => plan.frequencyColours.get(sentMhz(link, link.sent[end] ? end : "a")),
    keys: () => [
      used.length > 8 ? ramp() : used.map(([freqMhz, colour]) => colourKey(`${mhz(freqMhz)} MHz`, colour)),
      html("p", { class: "soft" }, "Each half of a link shows the frequency sent from its end."),
    ],
  };
}

/** `classes` are [upper limit, label, colour], rising. */
function gradedScheme(valueOf, classes, unknownLabel, unknownColour) {
  return {
    colour(link) {
      const value = valueOf(link);
      return value == null ? unknownColour : classes.find(([limit]) => value < limit)[2];
    },
    keys: () => [
      classes.map(([, label, colour]) => colourKey(label, colour)),
      colourKey(unknownLabel, unknownColour),
    ],
  };
}

function availabilityScheme(plan) {
  const classes = plan.availability_classes.map(([label, colour], place) => [place + 1, label, colour]);
  const worse = (link) => {
    const known = Object.values(link.sent).filter((sent) => sent.availability_class != null);
    return known.length ? Math.min(...known.map((sent) => sent.availability_class)) : null;
  };
  const { colour, keys } = gradedScheme(worse, classes, "No frequency, or no climate", plan.status_colours.unknown);
  return { colour, keys: () => [keys(), html("p", { class: "soft" }, "Of the year, in the worse direction.")] };
}

function colourSchemes(plan) {
  const { violated, unknown } = plan.status_colours;
  const [tight, fair, ample] = ["#fdae61", "#abd9e9", "#2c7bb6"];
  const margins = [
    [0, "Below 0 dB", violated],
    [3, "0 to 3 dB", tight],
    [10, "3 to 10 dB", fair],
    [Infinity, "10 dB or more", ample],
  ];
  const clearances = [
    [0, "Ray blocked", violated],
    [0.6, "Under 0.6 Fresnel radii", tight],
    [1, "0.6 to 1 Fresnel radius", fair],
    [Infinity, "Whole first zone clear", ample],
  ];
  return {
    frequency: frequencyScheme(plan),
    margin: gradedScheme((link) => link.margin_db, margins, "No interferer, or unassigned", "#ffffff"),
    availability: availabilityScheme(plan),
    clearance: gradedScheme(
      (link) => (link.los == null ? null : link.clearance_f1),
      clearances,
      "Unknown",
      unknown,
    ),
  };
}

function showLegend(plan, scheme) {
  const { violated, obstructed, unassigned } = plan.status_colours;
  const any = (test) => plan.links.some(test);
  show(
    byId("legend-keys"),
    scheme.keys(),
    any((link) => link.status === "violated") && legendKey("Violated", [violated, 9], ["#fff", 3]),
    any((link) => link.los === false) && legendKey("Obstructed", [obstructed, 12], ["#fff", 3]),
    any((link) => link.status === "unassigned") && legendKey("Unassigned", [unassigned, 3, "5 4"]),
    neighbourKinds(plan).map(({ label, strokes }) => legendKey(label, ...strokes)),
  );
}
