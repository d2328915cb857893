// The spectrum along the foot of the page: a bar a frequency, each band drawn to a scale of its own.

const STRIP = { height: 80, top: 6, base: 60, gap: 22 };

class SpectrumStrip {
  constructor(plan, onPick) {
    Object.assign(this, { plan, onPick, picked: null, bars: [] });
    this.carriers = plan.spectrum.flatMap((stretch) => stretch.carriers);
    const options = this.carriers.map(({ freq_mhz }) =>
      html("option", { value: freq_mhz }, `${mhz(freq_mhz)} MHz`),
    );
    show(byId("frequency"), html("option", { value: "" }, "All frequencies"), options);
    byId("frequency").addEventListener("change", ({ target }) =>
      onPick(target.value ? Number(target.value) : null),
    );
    new ResizeObserver(() => this.draw()).observe(byId("spectrum"));
    this.draw();
  }

  draw() {
    const width = byId("strip").clientWidth;
    const weights = this.plan.spectrum.map((stretch) => Math.sqrt(stretch.carriers.length + 2));
    const perWeight =
      Math.max(width - STRIP.gap * (weights.length - 1), 1) / weights.reduce((a, b) => a + b, 0);
    const nearest = (event) => this.nearestCarrier(event.clientX - this.chart.getBoundingClientRect().left);
    this.chart = svg("svg", {
      width,
      height: STRIP.height,
      viewBox: `0 0 ${width} ${STRIP.height}`,
      click: (event) => this.onPick(nearest(event) === this.picked ? null : nearest(event)),
      mousemove: (event) => this.describe(nearest(event)),
      mouseleave: () => this.describe(this.picked),
    });
    this.bars = [];
    let left = 0;
    this.plan.spectrum.forEach((stretch, n) => {
      this.drawStretch(stretch, left, left + weights[n] * perWeight);
      left += weights[n] * perWeight + STRIP.gap;
    });
    show(byId("strip"), this.carriers.length > 0 && this.chart);
    this.mark(this.picked);
  }

  drawStretch({ view_mhz, blocked_mhz, carriers }, left, right) {
    const x = linearScale(...view_mhz, left, right);
    const most = this.carriers.reduce((highest, carrier) => Math.max(highest, carrier.transmitters), 1);
    const y = linearScale(0, most, STRIP.base - 8, STRIP.top);
    const box = (from, to, top, style) =>
      svg("rect", { x: from, width: Math.max(to - from, 2), y: top, height: STRIP.base - top, ...style });
    const blocked = blocked_mhz
      .map(([low, high]) => [Math.max(x(low), left), Math.min(x(high), right)])
      .filter(([from, to]) => from < to)
      .map(([from, to]) => [
        box(from, to, STRIP.top, { fill: "#cbd2d9" }),
        to - from > 44 && svg("text", { x: (from + to) / 2, y: 36, "text-anchor": "middle" }, "blocked"),
      ]);
    const bars = [...carriers]
      .sort((first, second) => second.transmitters - first.transmitters)
      .map((carrier) => {
        const style = {
          class: "carrier",
          "data-mhz": carrier.freq_mhz,
          fill: this.plan.frequencyColours.get(carrier.freq_mhz),
        };
        const element = box(x(carrier.low_mhz), x(carrier.high_mhz), y(carrier.transmitters), style);
        this.bars.push({ freqMhz: carrier.freq_mhz, centre: x(carrier.freq_mhz), element });
        return element;
      });
    const round = x
      .ticks(Math.max((right - left) / 46, 1))
      .filter((tick) => x(tick) > left + 12 && x(tick) < right - 12);
    const ticks = (round.length ? round : [carriers[carriers.length >> 1].freq_mhz]).map((tick) => [
      svg("line", { x1: x(tick), x2: x(tick), y1: STRIP.base, y2: STRIP.base + 4, stroke: "#7b8794" }),
      svg("text", { x: x(tick), y: STRIP.base + 15, "text-anchor": "middle" }, mhz(tick)),
    ]);
    filled(this.chart, {}, [box(left, right, STRIP.top, { fill: "#f3f5f7" }), blocked, bars, ticks]);
  }

  nearestCarrier(px) {
    return this.bars.reduce((best, bar) =>
      Math.abs(bar.centre - px) < Math.abs(best.centre - px) ? bar : best,
    ).freqMhz;
  }

  mark(freqMhz) {
    this.picked = freqMhz;
    byId("frequency").value = freqMhz ?? "";
    this.chart.classList.toggle("picking", freqMhz != null);
    for (const bar of this.bars) bar.element.classList.toggle("picked", bar.freqMhz === freqMhz);
    this.describe(freqMhz);
  }

  /** Bars overlap, so the one that a click would pick is outlined. */
  describe(freqMhz) {
    for (const bar of this.bars) bar.element.classList.toggle("pointed", bar.freqMhz === freqMhz);
    const users = () => this.plan.links.filter((link) => usesFrequency(link, freqMhz)).length;
    const hint = this.carriers.length
      ? "Click a frequency to list its links. Taller bars are reused more."
      : "No frequency is assigned.";
    show(byId("spectrum-note"), freqMhz == null ? hint : `${mhz(freqMhz)} MHz: ${counted(users(), "link")}`);
  }
}
