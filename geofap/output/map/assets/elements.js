"use strict";
// Building the page. Text only ever enters it as text nodes, so no name can act as markup.

const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false);
const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const show = (element, ...children) => element.replaceChildren(...present(children));
const action = (text, click) => html("button", { class: "go", type: "button", click }, text);
const badge = (status) => html("span", { class: `badge ${status}` }, status);

function tableRow(tag, cells) {
  return html(
    "tr",
    {},
    cells.map((cell) => html(tag, {}, cell)),
  );
}

function table(headers, rows) {
  return html(
    "table",
    {},
    tableRow("th", headers),
    rows.map((cells) => tableRow("td", cells)),
  );
}

const ROWS_AT_ONCE = 100;

/** A table with a row for each of `items`. A long one comes in parts, which keeps the page quick. */
function longTable(headers, items, cellsOf) {
  const element = table(headers, []);
  const more = action("", () => addRows()[0].querySelector("button")?.focus());
  function addRows() {
    const shown = element.rows.length - 1;
    const rows = items.slice(shown, shown + ROWS_AT_ONCE).map((item) => tableRow("td", cellsOf(item)));
    const left = items.length - shown - rows.length;
    element.append(...rows);
    more.hidden = left === 0;
    show(more, left > 0 && `Show ${Math.min(left, ROWS_AT_ONCE)} more of ${left.toLocaleString("en")}`);
    return rows;
  }
  more.classList.add("more");
  addRows();
  return [element, !more.hidden && more];
}

const fixed = (value, digits = 1) => (value == null ? "–" : value.toFixed(digits).replace("-", "−"));
const mhz = (value) => (value == null ? "–" : String(Number(value.toFixed(6))));
const margin = (db) => html("span", { class: db != null && db < 0 ? "bad" : "" }, fixed(db));
const counted = (number, one, many = `${one}s`) =>
  `${number.toLocaleString("en")} ${number === 1 ? one : many}`;

/** Maps [low, high] onto [from, to]. `ticks(n)` gives about n round values inside it. */
function linearScale(low, high, from, to) {
  const scale = (value) => from + ((value - low) / (high - low)) * (to - from);
  scale.ticks = (wanted, leastStep = 0) => {
    const rough = Math.max((high - low) / wanted, leastStep);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const ticks = [];
    for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push(Number((n * step).toFixed(6)));
    return ticks;
  };
  return scale;
}

/** An empty chart as wide as the sidebar, with its grid and its two scales. */
function chartFrame({ height, xRange, yRange, xTitle, yTitle, leastXStep = 0 }) {
  const [width, left, top, bottom] = [348, 46, 18, height - 30];
  const x = linearScale(...xRange, left, width - 8);
  const y = linearScale(...yRange, bottom, top);
  const chart = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": `${yTitle} against ${xTitle}` },
    y
      .ticks(5)
      .map((tick) => [
        svg("line", { class: "grid", x1: left, x2: width - 8, y1: y(tick), y2: y(tick) }),
        svg("text", { x: left - 5, y: y(tick) + 3, "text-anchor": "end" }, tick),
      ]),
    x
      .ticks(7, leastXStep)
      .map((tick) => svg("text", { x: x(tick), y: bottom + 13, "text-anchor": "middle" }, tick)),
    svg("text", { x: (left + width) / 2, y: height - 3, "text-anchor": "middle" }, xTitle),
    svg("text", { x: 0, y: 10 }, yTitle),
  );
  const points = (pairs) => pairs.map(([a, b]) => `${x(a).toFixed(1)},${y(b).toFixed(1)}`).join(" ");
  return { chart, x, y, points };
}

/** Brings `nodes` into view beside the legend; or above it, where the map is narrow. */
function fitClearOfLegend(map, nodes) {
  const [legend, frame] = [byId("legend"), map.getContainer()].map((each) => each.getBoundingClientRect());
  const isOver = legend.top < frame.bottom - 1;
  const [right, bottom] = !isOver ? [0, 0] : frame.width > 500 ? [legend.width, 0] : [0, frame.bottom - legend.top];
  const options = { paddingTopLeft: [45, 40], paddingBottomRight: [45 + right, 40 + bottom], maxZoom: 16, animate: false };
  map.fitBounds(L.latLngBounds(nodes.map((node) => node.at)), options);
}

// Each node's id beside it, but for those that would cover an earlier one.
function addNames(map, layer, nodes) {
  const taken = [];
  for (const node of nodes) {
    const corner = map.latLngToContainerPoint(node.at);
    const box = L.bounds(corner, corner.add([10 + 8 * node.id.length, 16]));
    if (taken.some((other) => other.intersects(box))) continue;
    taken.push(box);
    const icon = L.divIcon({ className: "node-label", iconSize: [0, 0], html: html("span", {}, node.id) });
    layer.addLayer(L.marker(node.at, { icon, interactive: false, keyboard: false }));
  }
}
