// Wires the panels to the map that folium made.

const PANELS = ["overview", "list", "link"];
const isLink = (item) => "a" in item;
const isInSight = (element) => element?.getClientRects().length > 0;
const kindOf = (item) => (item.isNeighbour ? "neighbour" : isLink(item) ? "link" : "node");

class Viewer {
  constructor(map, plan) {
    Object.assign(this, { map, plan, schemes: colourSchemes(plan), selected: null, home: "overview" });
    const more = Object.keys(this.schemes).filter((name) => !byId("scheme").querySelector(`[value="${name}"]`));
    byId("scheme").prepend(...more.map((value) => html("option", { value }, value)));
    byId("scheme").selectedIndex = 0;
    this.fit(plan.nodes);
    byId("neighbours-toggle").hidden = !plan.neighbours.length;
    this.layers = new NetworkLayers(map, plan);
    this.strip = new SpectrumStrip(plan, (freqMhz) => this.listLinks({ freqMhz, column: "frequency" }));
    this.list = new LinkList(
      plan,
      (link) => this.visit(link),
      (choice) => this.narrow(choice),
    );
    this.hint = L.tooltip({ direction: "top", offset: [0, -6] });
    const subject = { check: "Frequency check", design: "Network design" }[plan.summary.command];
    show(byId("title"), `${subject ?? "Frequency plan"}: ${plan.source}`);
    // Leaflet takes credits as HTML, so hand it the browser's own escaping of them.
    for (const credit of plan.summary.credits)
      map.attributionControl.addAttribution(html("span", {}, credit).outerHTML);
    showOverview(
      plan,
      (link) => this.visit(link),
      (choice) => this.listLinks(choice, { takesFocus: true }),
    );
    this.redraw();
    this.open(null);
    this.listen();
  }

  get scheme() {
    return this.schemes[byId("scheme").value];
  }

  listen() {
    this.map.on("moveend", () => (this.layers.followView() ? this.redraw() : this.redrawSelection()));
    this.map.on("click", ({ latlng }) => this.open(this.layers.pick(latlng) ?? null));
    this.map.on("mousemove", ({ latlng }) => this.hover(this.layers.pick(latlng), latlng));
    this.map.on("mouseout", () => this.hover(null));
    byId("scheme").addEventListener("change", () => this.redraw());
    byId("neighbours").addEventListener("change", ({ target }) => this.layers.showNeighbours(target.checked));
    byId("to-overview").addEventListener("click", () => this.showWholePlan());
    byId("to-list").addEventListener("click", () => this.showPanel("list"));
    byId("search").addEventListener("input", () => this.suggest());
    byId("finder").addEventListener("keydown", (event) => this.steerMatches(event));
    document.addEventListener("keydown", ({ key }) => key === "Escape" && this.showWholePlan());
    window.addEventListener("beforeprint", () => this.fitToPaper(true));
    window.addEventListener("afterprint", () => this.fitToPaper(false));
  }

  redraw() {
    this.layers.drawLinks(this.scheme, this.list.links);
    this.redrawSelection();
    showLegend(this.plan, this.scheme);
  }

  redrawSelection() {
    this.layers.drawSelection(this.selected, this.scheme);
  }

  showWholePlan() {
    this.list.reset();
    this.narrow({});
    this.showPanel("overview");
    this.fit(this.plan.nodes);
  }

  /** Lists a choice of links afresh. */
  listLinks(choice, { takesFocus = false } = {}) {
    this.list.reset();
    this.narrow(choice);
    this.showPanel("list");
    window.scrollTo(0, 0);
    if (takesFocus) byId("list-count").focus();
  }

  /** Changes the list's choice. Its links are lit on the map, and all brought into view. */
  narrow(choice) {
    this.list.choose(choice);
    this.strip.mark(this.list.freqMhz);
    const ends = this.list.links.flatMap(({ a, b }) => [a, b]);
    const isNarrowed = this.list.links.length < this.plan.links.length;
    const view = this.map.getBounds();
    if (isNarrowed && !ends.every(({ at }) => view.contains(at))) this.fit(ends);
    this.redraw();
  }

  showPanel(name) {
    this.home = name;
    this.open(null);
  }

  /** Shows a card, or the popup of a node that is no design's; null goes back to the overview or the list. */
  open(item) {
    const visit = (link) => this.visit(link);
    const focused = document.activeElement;
    this.map.closePopup();
    show(byId("matches"));
    byId("matches").hidden = true;
    const listLinks = () => this.listLinks({ node: item }, { takesFocus: true });
    if (item && !isLink(item) && !this.plan.design) {
      const popup = nodePopup(item, visit, listLinks);
      const size = this.map.getSize();
      const width = Math.min(330, size.x - 70);
      this.map.openPopup(popup, item.at, { minWidth: width, maxWidth: width, maxHeight: size.y - 110 });
      popup.querySelector("h2").focus({ preventScroll: true });
      return;
    }
    this.selected = item;
    for (const name of PANELS) byId(name).hidden = name !== (item ? "link" : this.home);
    for (const name of ["overview", "list"])
      byId(`to-${name}`).setAttribute("aria-pressed", name === this.home);
    if (item) {
      if (!byId("link").contains(focused)) this.opener = focused;
      const showCard = { neighbour: showNeighbourCard, link: showLinkCard, node: showSiteCard }[kindOf(item)];
      showCard(item, this.plan, visit, listLinks);
      byId("link").scrollTop = 0;
      byId("link").querySelector("h2").focus({ preventScroll: true });
      window.scrollTo(0, 0);
    } else if (!isInSight(focused)) (isInSight(this.opener) ? this.opener : byId(`to-${this.home}`)).focus();
    this.redrawSelection();
  }

  /** Opens something that may be out of sight, and brings it into view with its interferers. */
  visit(item) {
    if (item && isLink(item)) {
      const others = item.isNeighbour
        ? [this.plan.linksById.get(item.closest_link)]
        : drawnInterferers(item).map(({ source }) => source);
      this.fit([item, ...others].flatMap(({ a, b }) => [a, b]));
    } else if (item?.kind && !item.links.length) this.fit(this.plan.nodes);
    else if (item) this.fit([item, ...[...item.links, ...(item.route ?? [])].flatMap(({ a, b }) => [a, b])]);
    this.open(item);
  }

  fit(nodes) {
    fitClearOfLegend(this.map, nodes);
  }

  /** The map does not notice the paper's size by itself, and nothing may wait for the next frame. */
  fitToPaper(isPrinting) {
    const { map } = this;
    if (isPrinting) this.onScreen = { centre: map.getCenter(), zoom: map.getZoom(), bounds: map.getBounds() };
    const { centre, zoom, bounds } = this.onScreen;
    document.body.classList.toggle("printing", isPrinting);
    map.invalidateSize({ animate: false });
    const points = this.plan.nodes.map((node) => node.at);
    const wanted = points.every((at) => bounds.contains(at)) ? L.latLngBounds(points) : bounds;
    if (isPrinting) map.fitBounds(wanted, { padding: [40, 40], maxZoom: zoom, animate: false });
    else map.setView(centre, zoom, { animate: false });
    map.fire("viewreset");
    // Chromium prints a canvas from its drawing commands, and clearing comes out white. Pixels stay clear.
    for (const canvas of map.getContainer().querySelectorAll("canvas")) {
      const context = canvas.getContext("2d");
      context.putImageData(context.getImageData(0, 0, canvas.width, canvas.height), 0, 0);
    }
  }

  hover(item, at) {
    this.map.getContainer().classList.toggle("pointing", Boolean(item));
    if (!item) return void this.hint.remove();
    const content = html(
      "span",
      {},
      html("b", {}, item.id),
      isLink(item) && ` ${frequenciesText(item)}`,
      item.unserved_reason && " is not served",
      item.isNeighbour && html("div", {}, `${ownerText(item)}, margin ${fixed(item.margin_db)} dB`),
    );
    this.hint.setLatLng(at).setContent(content).addTo(this.map);
  }

  suggest() {
    const query = byId("search").value.trim();
    const found = query ? search(this.plan, query) : [];
    const cellsOf = (item) => {
      const kind = html("span", { class: "soft" }, `  ${kindOf(item)}`, item.owner && `, ${item.owner}`);
      return [action([item.id, kind], () => this.visit(item))];
    };
    show(
      byId("matches"),
      found.length
        ? longTable([counted(found.length, "match", "matches")], found, cellsOf)
        : html("p", { class: "soft" }, "No link, node or owner has that name."),
    );
    byId("matches").hidden = !query;
  }

  /** Arrows move between the search box and its matches. Enter in the box takes the first. */
  steerMatches(event) {
    if (event.isComposing) return;
    const isInBox = event.target === byId("search");
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step && !(event.key === "Enter" && isInBox)) return;
    event.preventDefault();
    if (byId("matches").hidden) this.suggest();
    const stops = [byId("search"), ...byId("matches").querySelectorAll("button:not([hidden])")];
    if (step) stops.at((stops.indexOf(event.target) + step) % stops.length).focus();
    else stops[1]?.click();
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
