// What is drawn on the map. Links of one style share one polyline, which keeps thousands of them quick.

const PICK_RADIUS_PX = 9;
const MOST_LABELS = 120;
const MOST_DOTS = 2000;
const TAG_ROOM_PX = 36;
const INTERFERER = "#c2410c";

const wholePath = (link) => [link.a.at, link.b.at];
const stroke = (paths, style) => L.polyline(paths, { interactive: false, ...style });

class NetworkLayers {
  constructor(map, plan) {
    Object.assign(this, { map, plan });
    const canvas = (pane, zIndex) => {
      Object.assign(map.createPane(pane).style, { zIndex, pointerEvents: "none" });
      return L.canvas({ pane });
    };
    this.renderers = {
      neighbours: canvas("neighbours", 405),
      links: canvas("links", 410),
      selection: canvas("selection", 420),
      nodes: canvas("nodes", 430),
    };
    [this.links, this.selection, this.dots, this.labels] = [0, 1, 2, 3].map(() => L.layerGroup().addTo(map));
    // Web Mercator scales evenly, so positions at zoom 0 serve for picking at every zoom.
    for (const node of [...plan.nodes, ...plan.neighbours.flatMap(({ a, b }) => [a, b])])
      node.xy = map.project(node.at, 0);
    this.neighbours = neighbourLines(plan, this.renderers.neighbours).addTo(map);
    for (const link of [...plan.links, ...plan.neighbours])
      link.middle = map.unproject(link.a.xy.add(link.b.xy).divideBy(2), 0);
    this.followView();
  }

  /** The more nodes are in view, the finer the drawing. Returns whether links need drawing anew. */
  followView() {
    const [view, before] = [this.map.getBounds(), this.width];
    const inView = this.plan.nodes.filter((node) => view.contains(node.at));
    this.width =
      inView.length > MOST_DOTS ? 1.5 : inView.length > 600 ? 2.1 : inView.length > MOST_LABELS ? 2.7 : 3.4;
    this.dotted = inView.length > MOST_DOTS ? [] : inView;
    const dot = {
      radius: this.width,
      weight: this.width / 3,
      color: CASING,
      fillColor: "#fff",
      fillOpacity: 1,
      interactive: false,
    };
    this.dots.clearLayers();
    const renderer = this.renderers.nodes;
    const marks = this.plan.design
      ? siteShapes(this.map, this.plan, this.dotted, this.width, renderer)
      : this.dotted.map((node) => L.circleMarker(node.at, { ...dot, renderer }));
    for (const mark of marks) this.dots.addLayer(mark);
    return this.width !== before;
  }

  /** Draws `lit` in full, and the other links faintly. */
  drawLinks(scheme, lit) {
    const width = lit.length < this.plan.links.length ? 3.6 : this.width;
    const add = (paths, style) =>
      paths.length && this.links.addLayer(stroke(paths, { renderer: this.renderers.links, ...style }));
    const pathsOf = (test) => lit.filter(test).map(wholePath);
    this.lit = new Set(lit);
    this.links.clearLayers();
    add(this.plan.links.filter((link) => !this.lit.has(link)).map(wholePath), {
      color: "#6b7785",
      weight: 1,
      opacity: 0.45,
    });
    for (const { holds, strokes } of linkMarks(this.plan, scheme, width))
      for (const [color, weight, dashArray] of strokes)
        add(pathsOf(holds), { color, weight, dashArray, lineCap: dashArray ? "butt" : "round" });
    const halves = new Map();
    const coloured = (link) => hasColour(scheme, link);
    for (const link of lit.filter(coloured)) {
      for (const end of ENDS) {
        const colour = scheme.colour(link, end);
        if (!halves.has(colour)) halves.set(colour, []);
        halves.get(colour).push([link[end].at, link.middle]);
      }
    }
    const widthOf = (colour) => width * (scheme.widths?.get(colour) ?? 1);
    for (const [colour, paths] of halves) add(paths, { color: CASING, weight: widthOf(colour) + width * 0.45 });
    for (const [color, paths] of halves) add(paths, { color, weight: widthOf(color), lineCap: "butt" });
  }

  showNeighbours(isShown) {
    if (isShown) this.neighbours.addTo(this.map);
    else this.neighbours.remove();
  }

  /** Marks `link`, and joins each of its worst interferers to the end that receives it; or a site's route. */
  drawSelection(link, scheme) {
    this.selection.clearLayers();
    this.selected = link;
    this.map.getPane("links").style.opacity = link ? 0.3 : 1;
    this.map.getPane("neighbours").style.opacity = link ? 0.4 : 1;
    this.map.getPane("nodes").style.opacity = link ? 0.6 : 1;
    this.drawLabels();
    if (!link) return;
    const add = (path, style) =>
      this.selection.addLayer(stroke(path, { renderer: this.renderers.selection, ...style }));
    const tag = (at, text, className, direction) =>
      this.selection.addLayer(
        L.tooltip(at, { content: html("span", {}, text), permanent: true, className, direction }),
      );
    if (link.route) {
      const site = link;
      add(site.route.map(wholePath), { color: "#fff", weight: 10 });
      add(site.route.map(wholePath), { color: CASING, weight: 5 });
      for (const node of site.route.map(upstream)) tag(node.at, node.id, "tag", "top");
      tag(site.at, site.id, "tag selected", "top");
      return;
    }
    if (link.isNeighbour) {
      const closest = this.plan.linksById.get(link.closest_link);
      for (const [each, color] of [
        [closest, INTERFERER],
        [link, CASING],
      ]) {
        add(wholePath(each), { color: "#fff", weight: 8 });
        add(wholePath(each), { color, weight: 4 });
      }
      this.nameLinks(link, [closest], "Closest of yours", tag);
      for (const end of ENDS) tag(link[end].at, end.toUpperCase(), "tag", "top");
      return;
    }
    const sources = [...new Set(drawnInterferers(link).map((pair) => pair.source))].filter(
      (each) => each !== link,
    );
    for (const source of sources) add(wholePath(source), { color: INTERFERER, weight: 3.5 });
    this.nameLinks(link, sources, "Interferers close by", tag);
    for (const { source, source_end, victim_end } of drawnInterferers(link)) {
      const from = source[source_end].at;
      add([from, link[victim_end].at], { color: INTERFERER, weight: 2, dashArray: "2 6" });
      const ring = { radius: 7, color: INTERFERER, weight: 2, fill: false, interactive: false };
      this.selection.addLayer(L.circleMarker(from, { ...ring, renderer: this.renderers.selection }));
    }
    add(wholePath(link), { color: "#fff", weight: 12 });
    if (hasColour(scheme, link)) add(wholePath(link), { color: CASING, weight: 8 });
    for (const end of ENDS) {
      const color = scheme.colour(link, end);
      const style = color ? { color } : { color: this.plan.status_colours.unassigned, dashArray: "6 5" };
      add([link[end].at, link.middle], { ...style, weight: 5, lineCap: "butt" });
      const above =
        link[end].lat_deg > link[otherEnd(end)].lat_deg || (end === "a" && link.a.lat_deg === link.b.lat_deg);
      tag(link[end].at, `${end.toUpperCase()}: ${link[end].id}`, "tag", above ? "top" : "bottom");
    }
  }

  /** Names the selected `link`, and each of `others` where it runs clear of it; or else under that name. */
  nameLinks(link, others, role, tag) {
    const room = TAG_ROOM_PX / 2 ** this.map.getZoom();
    const [taken, alongside] = [[], []];
    const isClear = (point) =>
      L.LineUtil.pointToSegmentDistance(point, link.a.xy, link.b.xy) > room &&
      taken.every((other) => other.distanceTo(point) > room);
    for (const { id, a, b } of others) {
      const points = [0.5, 0.3, 0.7, 0.1, 0.9].map((share) =>
        a.xy.add(b.xy.subtract(a.xy).multiplyBy(share)),
      );
      const point = points.find(isClear);
      if (point) {
        taken.push(point);
        tag(this.map.unproject(point, 0), id, "tag interferer", "center");
      } else alongside.push(id);
    }
    const note =
      alongside.length > 0 && html("div", { class: "interferer" }, `${role}: ${alongside.join(", ")}`);
    tag(link.middle, [link.id, note], "tag selected", "center");
  }

  /** Node ids, once few enough are in view, leaving out any that would overlap. A design's few come first. */
  drawLabels() {
    this.labels.clearLayers();
    const shown = (node) => !node.links.length || node.links.some((link) => this.lit.has(link));
    const nodes = this.selected ? [] : this.dotted.filter(shown);
    const isNotable = (node) => node.kind === "unserved" || node.kind === "gateway";
    const named = [...nodes.filter(isNotable), ...nodes.filter((node) => !isNotable(node) && nodes.length <= MOST_LABELS)];
    addNames(this.map, this.labels, named.slice(0, MOST_LABELS));
  }

  /** The node right under `at`, else the nearest link within reach (lit ones first), else nothing. */
  pick(at) {
    const point = this.map.project(at, 0);
    const pixels = 2 ** this.map.getZoom();
    const nearest = (items, distance, reachPx) => {
      let [best, least] = [undefined, reachPx / pixels];
      for (const item of items) {
        const found = distance(item);
        if (found < least) [best, least] = [item, found];
      }
      return best;
    };
    const toLink = (link) => L.LineUtil.pointToSegmentDistance(point, link.a.xy, link.b.xy);
    return (
      nearest(this.dotted, (node) => point.distanceTo(node.xy), this.width + (this.plan.design ? 5 : 1.5)) ??
      nearest(this.lit, toLink, PICK_RADIUS_PX) ??
      nearest(this.plan.links, toLink, PICK_RADIUS_PX) ??
      nearest(this.map.hasLayer(this.neighbours) ? this.plan.neighbours : [], toLink, PICK_RADIUS_PX)
    );
  }
}
