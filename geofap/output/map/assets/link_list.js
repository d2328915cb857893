// The panel that lists links, to be sorted and filtered.

/** The least of those that are known, or null. */
function least(values) {
  const known = values.filter((value) => value != null);
  return known.length ? Math.min(...known) : null;
}

const netFadeMarginDb = (link) =>
  least(
    directions(link).map((sent) =>
      sent.is_drowned ? -Infinity : link[`net_fade_margin_${otherEnd(sent.end)}_db`],
    ),
  );
const leastAvailability = (link) => least(directions(link).map((sent) => sent.availability_percent));
const mostPowerDbm = (link) => Math.max(...directions(link).map((sent) => sent.power_dbm));

/** Each sorts by its `value`, the lowest first. Where directions differ, a figure is the worse of the two. */
const LINK_COLUMNS = {
  id: { title: "Link", value: (link) => link.id },
  frequency: {
    title: "From A\nMHz",
    value: (link) => link.freq_a_mhz,
    text: (link) => mhz(link.freq_a_mhz),
  },
  power: { title: "Power\ndBm", value: mostPowerDbm, text: (link) => fixed(mostPowerDbm(link), 0) },
  margin: { title: "Interf.\ndB", value: (link) => link.margin_db, text: (link) => margin(link.margin_db) },
  fade: {
    title: "Fade\ndB",
    value: netFadeMarginDb,
    text: (link) =>
      netFadeMarginDb(link) === -Infinity
        ? html("span", { class: "bad" }, "none")
        : margin(netFadeMarginDb(link)),
  },
  availability: {
    title: "Available\n%",
    value: leastAvailability,
    text: (link) =>
      directions(link).find((sent) => sent.availability_percent === leastAvailability(link)).availability ??
      "–",
  },
};

const LINK_FILTERS = {
  all: { label: "links", holds: () => true },
  violated: { label: "violated", holds: (link) => link.status === "violated", column: "margin" },
  unassigned: { label: "unassigned", holds: isOffAir },
  obstructed: { label: "obstructed", holds: (link) => link.los === false },
  lost: {
    label: "with no margin in clear air",
    holds: (link) => directions(link).some((sent) => sent.clear_air_note),
  },
  short: { label: "short of target", holds: (link) => link.shortfall },
  retuned: { label: "retuned", holds: (link) => link.retuned },
};

const compareIds = new Intl.Collator("en", { numeric: true }).compare;

/** Links with no value come last either way. Among equals, the one with less fade margin comes first. */
function rankedLinks(links, column, isReversed = false) {
  const compare = column === "id" ? compareIds : (first, second) => (first > second) - (first < second);
  return links
    .map((link) => ({
      link,
      value: LINK_COLUMNS[column].value(link),
      fadeDb: netFadeMarginDb(link) ?? Infinity,
    }))
    .sort(
      (first, second) =>
        (first.value == null) - (second.value == null) ||
        (isReversed ? -1 : 1) * compare(first.value, second.value) ||
        first.fadeDb - second.fadeDb ||
        0,
    )
    .map(({ link }) => link);
}

class LinkList {
  /** `onChoice` is given what the reader changed, and hands it back to `choose`. */
  constructor(plan, open, onChoice) {
    Object.assign(this, { plan, open, onChoice });
    const options = Object.entries(LINK_FILTERS)
      .filter(([, { holds }]) => plan.links.some(holds))
      .map(([value, { label }]) =>
        html("option", { value }, value === "all" ? "All links" : `Only ${label}`),
      );
    show(byId("list-filter"), options);
    byId("list-filter").addEventListener("change", ({ target }) => onChoice({ filter: target.value }));
    byId("list-text").addEventListener("input", ({ target }) => onChoice({ text: target.value }));
    this.reset();
    this.choose({});
  }

  reset() {
    Object.assign(this, {
      filter: "all",
      text: "",
      freqMhz: null,
      node: null,
      column: "availability",
      isReversed: false,
    });
  }

  choose(choice) {
    const column = LINK_FILTERS[choice.filter]?.column;
    Object.assign(this, column && { column, isReversed: false }, choice);
    const wanted = folded(this.text.trim());
    const chosen = (this.node ?? this.plan).links.filter(
      (link) =>
        LINK_FILTERS[this.filter].holds(link) &&
        (this.freqMhz == null || usesFrequency(link, this.freqMhz)) &&
        [link.id, link.a.id, link.b.id, link.owner].some((name) => folded(name).includes(wanted)),
    );
    this.links = rankedLinks(chosen, this.column, this.isReversed);
    this.draw();
  }

  draw() {
    byId("list-filter").value = this.filter;
    if (byId("list-text").value !== this.text) byId("list-text").value = this.text;
    const where = [
      this.freqMhz != null && ` on ${mhz(this.freqMhz)} MHz`,
      this.node && ` at ${this.node.id}`,
    ];
    show(
      byId("list-count"),
      `${this.links.length.toLocaleString("en")} of ${counted(this.plan.links.length, "link")}`,
      where,
      ". ",
      where.some(Boolean) && action("Show the others too", () => this.widen()),
    );
    const names = Object.keys(LINK_COLUMNS);
    const headers = names.map((name) => action(LINK_COLUMNS[name].title, () => this.sortBy(name)));
    const cellsOf = (link) => [
      filled(
        action(link.id, () => this.open(link)),
        { "data-status": link.status },
        [],
      ),
      ...names.slice(1).map((name) => LINK_COLUMNS[name].text(link)),
    ];
    const key = "The interference margin, net fade margin and availability are those of the worse direction.";
    show(byId("list-rows"), longTable(headers, this.links, cellsOf), html("p", { class: "soft small" }, key));
    headers[names.indexOf(this.column)].parentNode.setAttribute(
      "aria-sort",
      this.isReversed ? "descending" : "ascending",
    );
  }

  widen() {
    this.onChoice({ freqMhz: null, node: null });
    byId("list-count").focus();
  }

  sortBy(column) {
    this.choose({ column, isReversed: column === this.column && !this.isReversed });
    byId("list-rows").querySelector("[aria-sort] button").focus();
  }
}
