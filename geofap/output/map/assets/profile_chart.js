// A link's terrain profile. The ground is raised by the first rule's earth bulge, so that the ray is straight.

const EARTH_RADIUS_KM = 6371;
const [LOWEST_M, STEPS_PER_M, UNKNOWN_HEIGHT] = [-1000, 5, 0xffff]; // As in thinning.py.
const FRESNEL_BLUE = "#2c7bb6";

function unpackedNumbers(text) {
  const bytes = new DataView(Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer);
  return Array.from({ length: bytes.byteLength / 2 }, (_, n) => bytes.getUint16(2 * n, true));
}

function profilePoints(link, rules) {
  const {
    points,
    rows,
    antennas_m: [fromM, toM],
  } = link.profile;
  const numbers = unpackedNumbers(rows);
  const read = (row, n) => numbers[row * points + n];
  const topRow = numbers.length / points - 1;
  const lengthKm = Math.max(link.length_km, 0.001);
  const wavelengthM = 299.792458 / Math.min(...Object.values(link.sent).map((sent) => sent.fresnel_freq_mhz));
  const bulgeM = (share, k) => (500 * share * (1 - share) * lengthKm ** 2) / (k * EARTH_RADIUS_KM);
  const geometry = (share) => ({
    km: share * lengthKm,
    bulgeM: bulgeM(share, rules.k),
    lowKBulgeM: bulgeM(share, rules.low_k),
    rayM: fromM + share * (toM - fromM),
    radiusM: Math.sqrt(1000 * wavelengthM * share * (1 - share) * lengthKm),
  });
  const terrain = Array.from({ length: points }, (_, n) => {
    const point = geometry(read(0, n) / 0xffff);
    const heightM = (row) => read(row, n) / STEPS_PER_M + LOWEST_M + point.bulgeM;
    return { ...point, known: read(1, n) !== UNKNOWN_HEIGHT, groundM: heightM(1), topM: heightM(topRow) };
  });
  const beam = Array.from({ length: 61 }, (_, n) => geometry((1 - Math.cos((Math.PI * n) / 60)) / 2));
  const packed = unpackedNumbers(link.profile.skyline ?? "");
  const columns = packed.length / 2;
  const skyline = packed.slice(0, columns).map((kind, n) => ({
    kind,
    fromKm: (n / columns) * lengthKm,
    toKm: ((n + 1) / columns) * lengthKm,
    topM: packed[columns + n] / STEPS_PER_M + LOWEST_M + bulgeM((n + 0.5) / columns, rules.k),
  }));
  return { terrain, beam, skyline };
}

/** The runs of known terrain between holes. */
function knownRuns(terrain) {
  const runs = [[]];
  for (const point of terrain) point.known ? runs.at(-1).push(point) : runs.push([]);
  return runs.filter((run) => run.length);
}

function profileChart(link, plan) {
  const rules = plan.clearance;
  const { terrain, beam, skyline } = profilePoints(link, rules);
  const kinds = [...new Set(skyline.map((column) => column.kind))].filter(Boolean).sort();
  const lowKLimit = beam.map((p) => [p.km, p.rayM - rules.low_k_fresnel * p.radiusM - p.lowKBulgeM + p.bulgeM]);
  const known = terrain.filter((point) => point.known);
  const heightsM = [
    ...known.flatMap((p) => [p.groundM, p.topM]),
    ...beam.flatMap((p) => [p.rayM - p.radiusM, p.rayM + p.radiusM]),
    ...lowKLimit.map(([, heightM]) => heightM),
  ];
  const [lowM, highM] = [Math.min(...heightsM), Math.max(...heightsM)];
  const floorM = lowM - 0.08 * (highM - lowM) - 1;
  const { chart, x, y, points } = chartFrame({
    height: 175,
    xRange: [0, beam.at(-1).km],
    yRange: [floorM, highM + 0.06 * (highM - lowM) + 1],
    xTitle: "Distance from A (km)",
    yTitle: "Height with earth bulge (m)",
  });
  const land = (run, height, style) =>
    svg("polygon", {
      points: points([[run[0].km, floorM], ...run.map((p) => [p.km, p[height]]), [run.at(-1).km, floorM]]),
      ...style,
    });
  const obstacles = (kind) =>
    svg("polygon", {
      class: "obstacles",
      fill: rules.obstacles[kind][1],
      points: points([
        [0, floorM],
        ...skyline.flatMap((column) =>
          [column.fromKm, column.toKm].map((km) => [km, column.kind === kind ? column.topM : floorM]),
        ),
        [beam.at(-1).km, floorM],
      ]),
    });
  const dashed = (pairs, stroke, dashes) =>
    svg("polyline", { points: points(pairs), fill: "none", stroke, "stroke-dasharray": dashes, "stroke-width": 1 });
  const offset = (radii) => beam.map((p) => [p.km, p.rayM + radii * p.radiusM]);
  const clearance = (p) => (p.rayM - p.topM) / p.radiusM;
  const [worst] = known
    .filter((p) => p.radiusM > 0)
    .sort((first, second) => clearance(first) - clearance(second));
  const mast = (p) =>
    svg("line", {
      x1: x(p.km),
      x2: x(p.km),
      y1: y(p.known ? p.groundM : floorM),
      y2: y(p.rayM),
      stroke: CASING,
      "stroke-width": 2.5,
    });
  const drawn = filled(chart, { class: "profile" }, [
    kinds.map(obstacles),
    knownRuns(terrain).map((run) => [
      rules.allowance_m > 0 && dashed(run.map((p) => [p.km, p.topM]), "#8a7654", "1 2"),
      land(run, "groundM", { class: "ground", fill: "#d8c9ab", stroke: "#8a7654", "stroke-width": 0.8 }),
    ]),
    svg("polygon", {
      class: "fresnel",
      points: points([...offset(1), ...offset(-1).reverse()]),
      fill: FRESNEL_BLUE,
      opacity: 0.22,
    }),
    dashed(offset(-rules.fresnel), FRESNEL_BLUE, "3 3"),
    dashed(lowKLimit, rules.low_k_colour, "6 2 1 2"),
    svg("polyline", { points: points(offset(0)), fill: "none", stroke: "#1b5e85", "stroke-width": 1.3 }),
    [terrain[0], terrain.at(-1)].map(mast),
    worst &&
      svg("circle", {
        class: "obstacle",
        cx: x(worst.km),
        cy: y(worst.topM),
        r: 3.5,
        stroke: "#fff",
        fill: link.los === false ? plan.status_colours.violated : CASING,
      }),
  ]);
  const keys = [
    legendKey(rules.rule_texts[0], [FRESNEL_BLUE, 1.2, "3 3"]),
    legendKey(rules.rule_texts[1], [rules.low_k_colour, 1.2, "6 2 1 2"]),
    rules.allowance_m > 0 && legendKey(`Allowance, ${rules.allowance_m} m`, ["#8a7654", 1.2, "1 2"]),
    kinds.map((kind) => legendKey(rules.obstacles[kind][0], [rules.obstacles[kind][1], 9])),
  ];
  return [drawn, html("div", { class: "small", style: "display: flex; flex-wrap: wrap; column-gap: 12px" }, keys)];
}
