// The plan's columns, turned into nodes and links that refer to each other.

const ENDS = ["a", "b"];
const otherEnd = (end) => (end === "a" ? "b" : "a");

function records(columns) {
  const names = Object.keys(columns);
  return columns[names[0]].map((_, row) => {
    const record = {};
    for (const name of names) record[name] = columns[name][row];
    return record;
  });
}

function readPlan(data) {
  const nodes = records(data.nodes);
  for (const node of nodes) Object.assign(node, { at: L.latLng(node.lat_deg, node.lon_deg), links: [] });
  const links = records(data.links);
  const violations = records(data.violations.rows);
  links.forEach((link, row) => {
    const [a, b] = [nodes[link.node_a_row], nodes[link.node_b_row]];
    Object.assign(link, {
      a,
      b,
      sent: {},
      modes: { a: [], b: [] },
      interferers: [],
      profile: data.profiles[row],
    });
    link.limitsBroken = data.violations.limits[row];
    link.violations = data.violations.of_link[row].map((place) => violations[place]);
    a.links.push(link);
    b.links.push(link);
  });
  for (const transmitter of records(data.transmitters))
    links[transmitter.link_row].sent[transmitter.end] = transmitter;
  for (const mode of records(data.modes)) links[mode.link_row].modes[mode.end].push(mode);
  const shortfalls = new Map(data.summary.short_of_target.map((each) => [each.link, each]));
  for (const link of links) link.shortfall = shortfalls.get(link.id);
  if (data.design) readDesign({ design: data.design, nodes, links });
  const neighbours = records(data.neighbours).map((row) => {
    const [a, b] = ENDS.map((end) => ({ at: L.latLng(row[`lat_${end}_deg`], row[`lon_${end}_deg`]) }));
    return { ...row, a, b, isNeighbour: true };
  });
  const neighboursById = new Map(neighbours.map((neighbour) => [neighbour.id, neighbour]));
  for (const pair of records(data.interferers)) {
    // No source: a neighbour too weak to be on the map.
    const source = pair.source_row < 0 ? neighboursById.get(pair.source_link) : links[pair.source_row];
    links[pair.victim_row].interferers.push({ ...pair, source });
  }
  return {
    ...data,
    nodes,
    links,
    neighbours,
    worstViolations: violations.slice(0, data.violations.leading),
    linksById: new Map([...links, ...neighbours].map((link) => [link.id, link])),
    frequencyColours: new Map(data.frequency_colours),
    spectrum: data.spectrum.map((stretch) => ({ ...stretch, carriers: records(stretch.carriers) })),
  };
}

const drawnInterferers = (link) => (link.interferers ?? []).filter(({ source }) => source);
const sentMhz = (link, end) => link[`freq_${end}_mhz`];
const usesFrequency = (link, freqMhz) => ENDS.some((end) => sentMhz(link, end) === freqMhz);
const directions = (link) => Object.values(link.sent);
const isOffAir = (link) => directions(link).some(({ end }) => sentMhz(link, end) == null);
const linksOnSamePath = (link) => link.a.links.filter((other) => other.a === link.b || other.b === link.b);

function frequenciesText(link) {
  const assigned = ENDS.map((end) => sentMhz(link, end)).filter((freqMhz) => freqMhz != null);
  return assigned.length ? `${assigned.map(mhz).join(" / ")} MHz` : "unassigned";
}

const folded = (text) => (text ?? "").normalize("NFC").toLowerCase();

/** Ids that contain `query`: exact ones first, then those that start with it. Last, links by their owner. */
function search(plan, query) {
  const wanted = folded(query);
  const rank = ({ id, owner }) =>
    [
      id === query,
      folded(id) === wanted,
      folded(id).startsWith(wanted),
      folded(id).includes(wanted),
      folded(owner).includes(wanted),
    ].indexOf(true);
  return [...plan.links, ...plan.nodes, ...plan.neighbours]
    .map((item) => [rank(item), item])
    .filter(([place]) => place >= 0)
    .sort(([first], [second]) => first - second)
    .map(([, item]) => item);
}
