// The ways to colour links. Each has `colour(link, end)` and the keys of its legend.
// A link to which a scheme gives no colour is drawn as unassigned.

const CASING = "#1f2933";

const hasColour = (scheme, link) => ENDS.every((end) => scheme.colour(link, end));

/** What marks a link under its colour, or in place of one. The map and the legend both draw these strokes. */
function linkMarks(plan, scheme, width) {
  const { violated, obstructed, unassigned, retuned } = plan.status_colours;
  return [
    { label: "Retuned", holds: (link) => link.retuned, strokes: [[retuned, width * 3 + 7]] },
    { label: "Obstructed", holds: (link) => link.los === false, strokes: [[obstructed, width * 3 + 4]] },
    { label: "Violated", holds: (link) => link.status === "violated", strokes: [[violated, width * 2 + 3]] },
    {
      label: "Unassigned",
      holds: (link) => !hasColour(scheme, link),
      strokes: [
        ["#fff", width + 1],
        [unassigned, width * 0.8, "6 5"],
      ],
    },
  ];
}

function legendKey(text, ...strokes) {
  const lines = strokes.map(([stroke, width, dashes = "none"]) =>
    svg("line", { x1: 0, x2: 28, y1: 7, y2: 7, stroke, "stroke-width": width, "stroke-dasharray": dashes }),
  );
  return html("div", { class: "key" }, svg("svg", { width: 28, height: 14 }, lines), text);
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

/** For figures that a link has only once it has its frequencies. */
const onAirOnly = (scheme) => ({ ...scheme, colour: (link) => (isOffAir(link) ? null : scheme.colour(link)) });

function availabilityScheme(plan) {
  const classes = plan.availability_classes.map(([label, colour], place) => [place + 1, label, colour]);
  const worse = (link) => {
    const known = directions(link).filter((sent) => sent.availability_class != null);
    return known.length ? Math.min(...known.map((sent) => sent.availability_class)) : null;
  };
  const { colour, keys } = gradedScheme(worse, classes, "No climate", plan.status_colours.unknown);
  return {
    colour,
    keys: () => [keys(), html("p", { class: "soft" }, "Of the year, in the worse direction.")],
  };
}

function colourSchemes(plan) {
  const { violated, failing, unknown } = plan.status_colours;
  const [tight, fair, ample] = ["#fdae61", "#abd9e9", "#2c7bb6"];
  const margins = [
    [0, "Below 0 dB", violated],
    [3, "0 to 3 dB", tight],
    [10, "3 to 10 dB", fair],
    [Infinity, "10 dB or more", ample],
  ];
  const clearances = [
    [0, "Ray blocked", failing],
    [0.6, "Under 0.6 Fresnel radii", tight],
    [1, "0.6 to 1 Fresnel radius", fair],
    [Infinity, "Whole first zone clear", ample],
  ];
  return {
    ...(plan.design && designSchemes(plan)),
    frequency: frequencyScheme(plan),
    margin: onAirOnly(gradedScheme((link) => link.margin_db, margins, "No interferer", "#ffffff")),
    availability: onAirOnly(availabilityScheme(plan)),
    clearance: gradedScheme(
      (link) => (link.los == null ? null : link.clearance_f1),
      clearances,
      "Unknown",
      unknown,
    ),
  };
}

function showLegend(plan, scheme) {
  show(
    byId("legend-keys"),
    scheme.keys(),
    [
      ...linkMarks(plan, scheme, 3.4).filter(({ holds }) => plan.links.some(holds)),
      ...neighbourKinds(plan),
    ].map(({ label, strokes }) => legendKey(label, ...strokes)),
    plan.design && siteKeys(plan),
  );
}
