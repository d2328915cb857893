// Wires the panels to the map that folium made.

const MOST_MATCHES = 10;
const isLink = (item) => "a" in item;
const kindOf = (item) => (item.isNeighbour ? "neighbour" : isLink(item) ? "link" : "node");

class Viewer {
  constructor(map, plan) {
    Object.assign(this, { map, plan, schemes: colourSchemes(plan), frequency: null, selected: null });
    this.fit(plan.nodes);
    byId("neighbours-toggle").hidden = !plan.neighbours.length;
    this.layers = new NetworkLayers(map, plan);
    this.strip = new SpectrumStrip(plan, (freqMhz) => this.pickFrequency(freqMhz));
    this.hint = L.tooltip({ direction: "top", offset: [0, -6] });
    show(byId("title"), `Frequency ${plan.summary.command === "check" ? "check" : "plan"}: ${plan.source}`);
    // Leaflet takes credits as HTML, so hand it the browser's own escaping of them.
    for (const credit of plan.summary.credits)
      map.attributionControl.addAttribution(html("span", {}, credit).outerHTML);
    showOverview(plan, (link) => this.visit(link));
    this.redraw();
    this.listen();
  }

  get scheme() {
    return this.schemes[byId("scheme").value];
  }

  listen() {
    this.map.on("moveend", () => (this.layers.followView() ? this.redraw() : this.layers.drawLabels()));
    this.map.on("click", ({ latlng }) => this.open(this.layers.pick(latlng) ?? null));
    this.map.on("mousemove", ({ latlng }) => this.hover(this.layers.pick(latlng), latlng));
    this.map.on("mouseout", () => this.hover(null));
    byId("scheme").addEventListener("change", () => this.redraw());
    byId("neighbours").addEventListener("change", ({ target }) => this.layers.showNeighbours(target.checked));
    byId("search").addEventListener("input", () => this.suggest());
    byId("search").addEventListener("keydown", ({ key, isComposing }) => {
      if (key === "Enter" && !isComposing) byId("matches").querySelector("button")?.click();
    });
    document.addEventListener("keydown", ({ key }) => {
      if (key !== "Escape") return;
      this.open(null);
      this.pickFrequency(null);
    });
  }

  redraw() {
    const lit =
      this.frequency == null
        ? this.plan.links
        : this.plan.links.filter((link) => usesFrequency(link, this.frequency));
    this.layers.drawLinks(this.scheme, lit);
    this.layers.drawSelection(this.selected, this.scheme);
    showLegend(this.plan, this.scheme);
  }

  pickFrequency(freqMhz) {
    if (freqMhz === this.frequency) return;
    this.frequency = freqMhz;
    this.strip.mark(freqMhz);
    this.open(null);
    this.redraw();
  }

  /** Shows a link's panel or a node's popup; null goes back to the overview. */
  open(item) {
    this.map.closePopup();
    show(byId("matches"));
    byId("matches").hidden = true;
    if (item && !isLink(item)) {
      this.map.openPopup(
        nodePopup(item, (link) => this.visit(link)),
        item.at,
        { minWidth: 250 },
      );
      return;
    }
    this.selected = item;
    byId("overview").hidden = Boolean(item);
    byId("link").hidden = !item;
    if (item) (item.isNeighbour ? showNeighbourCard : showLinkCard)(item, this.plan, (link) => this.visit(link));
    this.layers.drawSelection(item, this.scheme);
  }

  /** Opens something that may be out of sight, and brings it into view with its interferers. */
  visit(item) {
    if (item && isLink(item)) {
      const others = item.isNeighbour
        ? [this.plan.linksById.get(item.closest_link)]
        : drawnInterferers(item).map(({ source }) => source);
      this.fit([item, ...others].flatMap(({ a, b }) => [a, b]));
    } else if (item) this.fit([item, ...item.links.flatMap((link) => [link.a, link.b])]);
    this.open(item);
  }

  fit(nodes) {
    const legendPx = this.map.getSize().x > 700 ? byId("legend").offsetWidth : 0;
    const options = {
      paddingTopLeft: [45, 40],
      paddingBottomRight: [45 + legendPx, 40],
      maxZoom: 16,
      animate: false,
    };
    this.map.fitBounds(L.latLngBounds(nodes.map((node) => node.at)), options);
  }

  hover(item, at) {
    this.map.getContainer().classList.toggle("pointing", Boolean(item));
    if (!item) return void this.hint.remove();
    const content = html(
      "span",
      {},
      html("b", {}, item.id),
      isLink(item) && ` ${frequenciesText(item)}`,
      item.isNeighbour && html("div", {}, `${ownerText(item)}, margin ${fixed(item.margin_db)} dB`),
    );
    this.hint.setLatLng(at).setContent(content).addTo(this.map);
  }

  suggest() {
    const query = byId("search").value.trim();
    const found = query ? search(this.plan, query) : [];
    const choice = (item) =>
      action([item.id, html("span", { class: "soft" }, `  ${kindOf(item)}`)], () => this.visit(item));
    const note =
      found.length > MOST_MATCHES
        ? `and ${found.length - MOST_MATCHES} more`
        : found.length
          ? null
          : "No link or node has that id.";
    show(
      byId("matches"),
      found.slice(0, MOST_MATCHES).map(choice),
      note && html("p", { class: "soft" }, note),
    );
    byId("matches").hidden = !query;
  }
}

// folium's own script, which makes the map, comes after this one.
document.addEventListener("DOMContentLoaded", () => {
  const map = window[byId("plan").dataset.map];
  const plan = readPlan(JSON.parse(byId("plan").textContent));
  // In a hidden tab or a collapsed notebook cell the map has no size yet, and so no view.
  const observer = new ResizeObserver(() => {
    if (!map.getContainer().clientWidth) return;
    observer.disconnect();
    map.invalidateSize();
    window.geofap = new Viewer(map, plan);
  });
  observer.observe(map.getContainer());
});
