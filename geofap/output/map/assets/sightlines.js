// The map of `geofap sightlines`. A click on a site shows what it sees.

const MOST_LINES = 5000;
const MOST_NAMES = 80;
const MOST_LISTED = 200;
const MOST_MATCHES = 10;
const PICK_RADIUS_PX = 12;
const INK = "#1f2933";

/** The sites, each with what it sees: the least extra mast first, and then the nearest. */
function readSites({ sites, links, classes }) {
  const read = sites.id.map((id, row) => ({
    id,
    at: L.latLng(sites.lat_deg[row], sites.lon_deg[row]),
    ground_m: sites.ground_m[row],
    height_m: sites.height_m[row],
    max_height_m: sites.max_height_m[row],
    sees: [],
  }));
  const lines = links.a.map((a, row) => {
    const [first, second, raise_m] = [read[a], read[links.b[row]], links.raise_m[row]];
    const line = { raise_m, length_km: links.length_km[row], path: [first.at, second.at] };
    line.colour = classes.find(([most_m]) => raise_m <= most_m)[2];
    const [a_m, b_m] = [links.height_a_m[row], links.height_b_m[row]];
    first.sees.push({ line, site: second, here_m: a_m, there_m: b_m });
    second.sees.push({ line, site: first, here_m: b_m, there_m: a_m });
    return line;
  });
  for (const { sees } of read)
    sees.sort((one, other) => one.line.raise_m - other.line.raise_m || one.line.length_km - other.line.length_km);
  return [read, lines];
}

/** Rounded up, so that a mast built to the figure on the page is high enough. */
const mast = (height_m) => fixed(Math.ceil(height_m * 10 - 1e-6) / 10);

class SightViewer {
  constructor(map, data) {
    [this.sites, this.lines] = readSites(data);
    Object.assign(this, { map, data, selected: null, hint: L.tooltip({ direction: "top", offset: [0, -6] }) });
    [this.drawn, this.names] = [0, 1].map(() => L.layerGroup().addTo(map));
    for (const site of this.sites) site.xy = map.project(site.at, 0);
    show(byId("title"), `Sightlines: ${data.source}`);
    // Leaflet takes credits as HTML, so hand it the browser's own escaping of them.
    for (const credit of data.credits) map.attributionControl.addAttribution(html("span", {}, credit).outerHTML);
    this.showLegend();
    fitClearOfLegend(map, this.sites);
    this.open(null);
    map.on("moveend", () => this.drawNames());
    map.on("click", ({ latlng }) => this.open(this.pick(latlng)));
    map.on("mousemove", ({ latlng }) => this.hover(this.pick(latlng)));
    map.on("mouseout", () => this.hover(null));
    byId("search").addEventListener("input", () => this.suggest());
    byId("search").addEventListener("keydown", ({ key, isComposing }) => {
      if (key === "Enter" && !isComposing) byId("matches").querySelector("button")?.click();
    });
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.open(null));
  }

  showLegend() {
    const key = (shape, label) => html("div", { class: "key" }, svg("svg", { width: 24, height: 12 }, shape), label);
    const dot = (fill) => svg("circle", { cx: 12, cy: 6, r: 4, fill, stroke: INK });
    show(
      byId("legend-keys"),
      this.data.classes.map(([, label, stroke]) =>
        key(svg("line", { x1: 0, x2: 24, y1: 6, y2: 6, stroke, "stroke-width": 3 }), label),
      ),
      key(dot("#fff"), "Site"),
      key(dot(this.data.blind_colour), "Site that sees no other"),
    );
  }

  pick(at) {
    const point = this.map.project(at, 0);
    let [best, least] = [null, PICK_RADIUS_PX / 2 ** this.map.getZoom()];
    for (const site of this.sites) {
      const distance = point.distanceTo(site.xy);
      if (distance < least) [best, least] = [site, distance];
    }
    return best;
  }

  hover(site) {
    this.map.getContainer().classList.toggle("pointing", Boolean(site));
    if (!site) return void this.hint.remove();
    const content = html("span", {}, html("b", {}, site.id), ` sees ${counted(site.sees.length, "site")}`);
    this.hint.setLatLng(site.at).setContent(content).addTo(this.map);
  }

  /** Shows what a site sees; null goes back to the overview. */
  open(site) {
    this.selected = site;
    this.lit = site ? [site, ...site.sees.map((seen) => seen.site)] : this.sites;
    byId("matches").hidden = true;
    show(byId("overview"), site ? this.card(site) : this.overview());
    byId("overview").scrollTop = 0;
    this.draw();
    this.drawNames();
  }

  visit(site) {
    fitClearOfLegend(this.map, [site, ...site.sees.map((seen) => seen.site)]);
    this.open(site);
  }

  button(site) {
    return action(site.id, () => this.visit(site));
  }

  draw() {
    const { selected, drawn } = this;
    const lines = selected ? selected.sees.map(({ line }) => line) : this.lines.length > MOST_LINES ? [] : this.lines;
    const weight = lines.length > 300 ? 1 : selected ? 2.5 : 1.5;
    drawn.clearLayers();
    for (const [, , color] of [...this.data.classes].reverse()) {
      const paths = lines.filter((line) => line.colour === color).map((line) => line.path);
      drawn.addLayer(L.polyline(paths, { color, weight, opacity: selected ? 0.95 : 0.6, interactive: false }));
    }
    const dot = (site, radius, fillColor, opacity) => {
      const style = { color: INK, weight: 1, opacity, fillOpacity: opacity, interactive: false };
      drawn.addLayer(L.circleMarker(site.at, { ...style, radius, fillColor }));
    };
    const [lit, radius] = [new Set(this.lit), this.sites.length > 600 ? 3 : 4.5];
    for (const site of this.sites)
      dot(site, radius, site.sees.length ? "#fff" : this.data.blind_colour, lit.has(site) ? 1 : 0.3);
    if (selected) dot(selected, radius + 3, INK, 1);
  }

  /** Once few enough are in view, leaving out any that would overlap. */
  drawNames() {
    const view = this.map.getBounds();
    const inView = this.lit.filter((site) => view.contains(site.at));
    this.names.clearLayers();
    addNames(this.map, this.names, inView.length <= MOST_NAMES ? inView : this.selected ? [this.selected] : []);
  }

  overview() {
    const blind = this.sites.filter((site) => !site.sees.length);
    const tile = (title, number) =>
      html("div", {}, html("span", { class: "soft" }, title), html("b", {}, number.toLocaleString("en")));
    const section = (title, size, content) =>
      size > 0 && html("details", { open: "" }, html("summary", {}, `${title} (${size})`), html("div", {}, content));
    const more = blind.length > MOST_LISTED && html("span", {}, `and ${blind.length - MOST_LISTED} more`);
    return [
      html("p", {}, html("b", {}, "Click a site to see what it sees.")),
      this.lines.length > MOST_LINES && html("p", { class: "soft" }, "There are too many sightlines to draw at once."),
      html(
        "div",
        { class: "figures" },
        tile("Sites", this.sites.length),
        tile("Sightlines", this.lines.length),
        tile("Clear as the masts are", this.lines.filter((line) => !line.raise_m).length),
        tile("Need higher masts", this.lines.filter((line) => line.raise_m).length),
      ),
      html("p", { class: "soft small hint" }, this.data.terms),
      section(
        "Sites that see no other",
        blind.length,
        html("div", { class: "ids" }, blind.slice(0, MOST_LISTED).map((site) => this.button(site)), more),
      ),
      section(
        "Warnings",
        this.data.warnings.length,
        html("ul", {}, this.data.warnings.map((text) => html("li", {}, text))),
      ),
    ];
  }

  card(site) {
    const ground = site.ground_m == null ? "The ground here is unknown" : `Ground at ${fixed(site.ground_m, 0)} m`;
    const limit = site.max_height_m > site.height_m ? `, and may go up to ${fixed(site.max_height_m)} m` : "";
    const asItIs = site.sees.filter(({ line }) => !line.raise_m).length;
    const cellsOf = ({ line, site: other, here_m, there_m }) => [
      this.button(other),
      fixed(line.length_km, 2),
      mast(here_m),
      mast(there_m),
      html("b", { style: `color: ${line.colour}` }, line.raise_m ? mast(line.raise_m) : "none"),
    ];
    const count = site.sees.length;
    return [
      html(
        "div",
        { class: "heading" },
        html("h2", {}, site.id),
        filled(action("All sites", () => this.open(null)), { class: "go close" }, []),
      ),
      html("p", { class: "soft" }, `${ground}. The antenna is at ${fixed(site.height_m)} m${limit}.`),
      html("p", {}, count ? `Sees ${counted(count, "site")}, ${asItIs} as the masts are.` : "Sees no other site."),
      count > 0 && longTable(["Site", "km", "Height here, m", "Height there, m", "Extra mast, m"], site.sees, cellsOf),
    ];
  }

  suggest() {
    const query = byId("search").value.trim().toLowerCase();
    const found = this.sites
      .filter((site) => site.id.toLowerCase().includes(query))
      .sort((one, other) => one.id.length - other.id.length);
    const note = found.length > MOST_MATCHES ? `and ${found.length - MOST_MATCHES} more` : !found.length && "No site has that id.";
    show(
      byId("matches"),
      found.slice(0, MOST_MATCHES).map((site) => this.button(site)),
      note && html("p", { class: "soft" }, note),
    );
    byId("matches").hidden = !query;
  }
}

// folium's own script, which makes the map, comes after this one.
document.addEventListener("DOMContentLoaded", () => {
  const map = window[byId("plan").dataset.map];
  // In a hidden tab the map has no size yet, and so no view.
  const observer = new ResizeObserver(() => {
    if (!map.getContainer().clientWidth) return;
    observer.disconnect();
    map.invalidateSize();
    window.geofap = new SightViewer(map, JSON.parse(byId("plan").textContent));
  });
  observer.observe(map.getContainer());
});
