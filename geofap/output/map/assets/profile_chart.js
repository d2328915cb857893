// A link's terrain profile, on an earth of 4/3 the true radius, so that the ray is straight.

const EFFECTIVE_RADIUS_KM = (6371 * 4) / 3;
const [LOWEST_M, STEPS_PER_M, UNKNOWN_HEIGHT] = [-1000, 5, 0xffff]; // As in map_data.py.

function profilePoints(link) {
  const {
    points,
    rows,
    antennas_m: [fromM, toM],
  } = link.profile;
  const numbers = new DataView(Uint8Array.from(atob(rows), (letter) => letter.charCodeAt(0)).buffer);
  const read = (row, n) => numbers.getUint16(2 * (row * points + n), true);
  const topRow = numbers.byteLength / (2 * points) - 1;
  const lengthKm = Math.max(link.length_km, 0.001);
  const wavelengthM = 299.792458 / Math.min(...Object.values(link.sent).map((sent) => sent.fresnel_freq_mhz));
  const geometry = (share) => ({
    km: share * lengthKm,
    bulgeM: (500 * share * (1 - share) * lengthKm ** 2) / EFFECTIVE_RADIUS_KM,
    rayM: fromM + share * (toM - fromM),
    radiusM: Math.sqrt(1000 * wavelengthM * share * (1 - share) * lengthKm),
  });
  const terrain = Array.from({ length: points }, (_, n) => {
    const point = geometry(read(0, n) / 0xffff);
    const heightM = (row) => read(row, n) / STEPS_PER_M + LOWEST_M + point.bulgeM;
    return { ...point, known: read(1, n) !== UNKNOWN_HEIGHT, groundM: heightM(1), topM: heightM(topRow) };
  });
  const beam = Array.from({ length: 61 }, (_, n) => geometry((1 - Math.cos((Math.PI * n) / 60)) / 2));
  return { terrain, beam };
}

/** The runs of known terrain between holes. */
function knownRuns(terrain) {
  const runs = [[]];
  for (const point of terrain) point.known ? runs.at(-1).push(point) : runs.push([]);
  return runs.filter((run) => run.length);
}

function profileChart(link, colours) {
  const { terrain, beam } = profilePoints(link);
  const known = terrain.filter((point) => point.known);
  const heightsM = [
    ...known.flatMap((p) => [p.groundM, p.topM]),
    ...beam.flatMap((p) => [p.rayM - p.radiusM, p.rayM + p.radiusM]),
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
  return filled(chart, { class: "profile" }, [
    knownRuns(terrain).map((run) => [
      land(run, "topM", { fill: "#9dc08b" }),
      land(run, "groundM", { class: "ground", fill: "#d8c9ab", stroke: "#8a7654", "stroke-width": 0.8 }),
    ]),
    svg("polygon", {
      class: "fresnel",
      points: points([...offset(1), ...offset(-1).reverse()]),
      fill: "#2c7bb6",
      opacity: 0.22,
    }),
    svg("polyline", {
      points: points(offset(-0.6)),
      fill: "none",
      stroke: "#2c7bb6",
      "stroke-dasharray": "3 3",
      "stroke-width": 0.8,
    }),
    svg("polyline", { points: points(offset(0)), fill: "none", stroke: "#1b5e85", "stroke-width": 1.3 }),
    [terrain[0], terrain.at(-1)].map(mast),
    worst &&
      svg("circle", {
        class: "obstacle",
        cx: x(worst.km),
        cy: y(worst.topM),
        r: 3.5,
        stroke: "#fff",
        fill: link.los === false ? colours.violated : CASING,
      }),
  ]);
}
