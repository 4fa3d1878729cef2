// Draws the fits and the series on the page and connects their controls. figures.py names the parts.
import { ascending, unpacked } from "./arrays.js";
import { offerBokehPlot } from "./saving/bokeh-plot.js";
import { saveFigure } from "./saving/files.js";
import { fitFigure } from "./saving/fit-figure.js";

(() => {
  const SCALES = {
    linear: { label: "", apply: (y) => y },
    root: { label: "√", apply: (y) => Math.sign(y) * Math.sqrt(Math.abs(y)) },
    log: { label: "log₁₀ ", apply: (y, floor) => (y >= floor ? Math.log10(y) : NaN) },
  };

  const carried = (section) => JSON.parse(section.querySelector("script[type='application/json']").textContent);

  const pick = (values, indices) => Float64Array.from(indices, (at) => values[at]);

  // `from` rises or falls throughout.
  function interpolate(value, from, to) {
    if (from === to) return value;
    let [low, high] = [0, from.length - 1];
    const rising = from[high] > from[low];
    while (high - low > 1) {
      const middle = (low + high) >> 1;
      if (from[middle] < value === rising) low = middle;
      else high = middle;
    }
    return to[low] + (to[high] - to[low]) * ((value - from[low]) / (from[high] - from[low] || 1));
  }

  // One pattern's numbers and the view of them. Regions and ticks are kept on the pattern's own axis.
  class Fit {
    constructor(content) {
      Object.assign(this, content, { own: content.axis, scale: "linear", chosen: [] });
      const q = content.q && unpacked(content.q, Float32Array);
      this.axes = { q, d: q?.map((one) => (2 * Math.PI) / one), [this.own]: unpacked(content.x, Float64Array) };
      this.raw = Object.fromEntries(Object.entries(content.columns).map(([key, text]) => [key, unpacked(text, Float32Array)]));
      this.raw.difference = this.raw.observed.map((y, at) => y - this.raw.calculated[at]);
      // A phase's tails fall towards zero, and would stretch a log axis over decades that hold no data.
      this.floor = this.raw.observed.reduce((least, y) => (y > 0 && y < least ? y : least), Infinity) / 10;
      this.set({});
      this.look(this.whole);
    }

    get shown() { return this.traces.filter((trace) => trace.visible); }
    get yTitle() { return SCALES[this.scale].label + this.quantity; }
    get whole() { return ascending([this.x[0], this.x.at(-1)]); }
    placed(position) { return interpolate(position, this.axes[this.own], this.x); }
    position(x) { return interpolate(x, this.x, this.axes[this.own]); }

    set({ axis = this.axis, scale = this.scale }) {
      const span = this.span && ascending(this.span.map((x) => interpolate(x, this.x, this.axes[axis])));
      Object.assign(this, { axis, scale, x: this.axes[axis], y: { ...this.raw } });
      const [{ apply }, { chi }] = [SCALES[scale], this.raw];
      if (scale !== "linear") for (const { key } of this.traces) this.y[key] = this.raw[key].map((y) => apply(y, this.floor));
      if (this.x[0] > this.x.at(-1)) this.y.chi = chi.map((_, at) => chi[chi.length - 1] - (at ? chi[at - 1] : 0));
      if (span) this.look(span);
    }

    // Moves the view, within the pattern. The intensities are fitted to it unless `heights` are given.
    look([low, high], heights) {
      const [first, last] = this.whole;
      const width = Math.min(Math.max(high - low, (last - first) * 1e-5), last - first);
      low = Math.max(first, Math.min(low, last - width));
      this.span = [low, low + width];
      const index = (x) => (this.x[0] > this.x.at(-1) ? this.x.findIndex((one) => one <= x) : this.x.findIndex((one) => one >= x));
      const [from, to] = ascending([index(low), index(Math.min(low + width, last))]);
      [this.from, this.to] = [Math.max(from - 1, 0), to];
      this.heights = heights ?? this.limits(this.shown.map(({ key }) => key));
    }

    limits(keys) {
      let [low, high] = [Infinity, -Infinity];
      for (const key of keys) {
        const values = this.y[key].subarray(this.from, this.to + 1);
        for (let at = 0; at < values.length; at++) {
          const y = values[at];
          if (y < low) low = y;
          if (y > high) high = y;
        }
      }
      if (low > high) return [-1, 1];
      const margin = high > low ? (high - low) * 0.04 : Math.abs(high) / 10 || 1;
      return [low - margin, high + margin];
    }

    // The indices worth drawing on a grid of cells: a point for each cell, or a line's extremes in each column.
    resolved(key, style, columns, rows) {
      const [{ x, from, to, span, heights }, y, kept] = [this, this.y[key], []];
      const column = (at) => Math.floor(((x[at] - span[0]) / (span[1] - span[0])) * columns);
      if (style === "points") {
        const filled = new Set();
        for (let at = from; at <= to; at++) {
          const row = Math.floor(((y[at] - heights[0]) / (heights[1] - heights[0])) * rows);
          const cell = column(at) * 4096 + row;
          if (row >= 0 && row <= rows && !filled.has(cell)) filled.add(cell), kept.push(at);
        }
        return kept;
      }
      for (let at = from; at <= to; ) {
        const [here, gap] = [column(at), Number.isNaN(y[at])];
        let [least, most] = [at, at];
        for (at++; at <= to && column(at) === here && Number.isNaN(y[at]) === gap; at++) {
          if (y[at] < y[least]) least = at;
          if (y[at] > y[most]) most = at;
        }
        kept.push(Math.min(least, most));
        if (least !== most) kept.push(Math.max(least, most));
      }
      return kept;
    }

    exclude(span) {
      const own = this.axes[this.own];
      const within = (x) => Math.min(Math.max(x, this.span[0]), this.span[1]);
      const digits = Math.min(Math.max(Math.ceil(-Math.log10(Math.abs(own[1] - own[0]))) + 1, 0), 8);
      let [low, high] = ascending(span.map((x) => Number(this.position(within(x)).toFixed(digits))));
      if (low === high) return;
      const apart = ([left, right]) => right < low || left > high;
      const joined = [low, high, ...this.chosen.filter((region) => !apart(region)).flat()];
      this.chosen = [...this.chosen.filter(apart), [Math.min(...joined), Math.max(...joined)]].sort((a, b) => a[0] - b[0]);
    }
  }

  function paint(fit, part, width) {
    const range = (model, [start, end]) => model.setv({ start, end });
    range(part("upper").x_range, fit.span);
    range(part("upper").y_range, fit.heights);
    range(part("lower").y_range, fit.limits(["difference"]));
    range(part("cumulative").y_range, fit.limits(["chi"]));
    part("intensity").axis_label = fit.yTitle;
    part("position").axis_label = fit.labels[fit.axis];
    for (const { key, style, visible = true } of [...fit.traces, { key: "difference" }, { key: "chi" }]) {
      const dots = style === "points";
      const kept = visible ? fit.resolved(key, style, dots ? width / 2 : width, 190) : [];
      const hovered = dots ? { observed: pick(fit.raw.observed, kept), calculated: pick(fit.raw.calculated, kept) } : {};
      part(key).visible = visible;
      part(key).data_source.data = { x: pick(fit.x, kept), y: pick(fit.y[key], kept), ...hovered };
    }
    const fill = (name, rows) => {
      const source = part(name);
      if (source) source.data = Object.fromEntries(source.columns().map((key) => [key, rows.map((row) => row[key] ?? NaN)]));
    };
    const seen = ({ x }) => x >= fit.span[0] && x <= fit.span[1];
    const shade = (colour) => (region) => {
      const [left, right] = ascending(region.map((end) => fit.placed(end)));
      return { left, right, colour };
    };
    fill("spans", [...fit.excluded.map(shade("#c9d0d6")), ...fit.chosen.map(shade("#e69f00"))]);
    const ticks = fit.ticks.flatMap(({ phase, colour, position, d, hkl }, y) =>
      position.map((one, at) => ({ x: fit.placed(one), y, phase, colour, d: d[at], hkl: hkl[at] })));
    fill("ticks", ticks.filter(seen));
    const y = fit.heights[1] - 0.025 * (fit.heights[1] - fit.heights[0]);
    fill("unexplained", fit.unexplained.map((peak) => ({ ...peak, x: fit.placed(peak.position), y })));
  }

  const drawn = [];

  // Only an editor's page links to the workbench. Elsewhere the regions are given as a line for the model file.
  function listRegions(section, fit, update) {
    section.querySelector("[data-regions]").hidden = !fit.chosen.length;
    section.querySelector("[data-region-list]").replaceChildren(...fit.chosen.map((region) => {
      const words = region.join(" to ");
      const button = Object.assign(document.createElement("button"), { type: "button", className: "small", textContent: `${words} ×` });
      button.setAttribute("aria-label", `Keep ${words}`);
      button.addEventListener("click", () => {
        fit.chosen = fit.chosen.filter((other) => other !== region);
        update();
        listRegions(section, fit, update);
      });
      return button;
    }));
    const workbench = document.querySelector("a[href*='/workbench/?'][href*='start=result']:not([data-refine-again])");
    section.querySelector("[data-region-text]").hidden = Boolean(workbench);
    section.querySelector("[data-region-text] code").textContent = `exclude: [${fit.chosen.map((region) => `[${region.join(", ")}]`).join(", ")}]`;
    if (!workbench) return;
    const address = new URL(workbench.href);
    for (const { name, chosen } of drawn) for (const region of chosen) address.searchParams.append("exclude", [name, ...region].join(":"));
    for (const link of document.querySelectorAll("[data-refine-again]")) Object.assign(link, { href: address, hidden: false });
  }

  // `frame` gives the upper panel's place on the screen. A drag that is tall as well as wide also sets the intensities.
  function connectDragging(target, fit, frame, mode, update, excluded) {
    const band = target.querySelector(".plot-band");
    target.addEventListener("pointerdown", (down) => {
      if (down.button) return;
      const [box, origin, { span, heights }, dragging] = [frame(), target.getBoundingClientRect(), fit, new AbortController()];
      const x = ({ clientX }) => span[0] + ((clientX - box.left) / box.width) * (span[1] - span[0]);
      const y = ({ clientY }) => heights[1] - ((clientY - box.top) / box.height) * (heights[1] - heights[0]);
      const boxed = (now) => mode() === "zoom" && Math.abs(now.clientY - down.clientY) > 30 && down.clientY < box.top + box.height;
      const listen = (name, handle) => window.addEventListener(name, handle, { capture: true, signal: dragging.signal });
      const stop = () => ((band.hidden = true), dragging.abort());
      listen("pointermove", (now) => {
        if (mode() === "pan") return fit.look(span.map((end) => end + x(down) - x(now))), update();
        const [left, right] = ascending([down.clientX - origin.left, now.clientX - origin.left]);
        const [top, bottom] = boxed(now) ? ascending([down.clientY - origin.top, now.clientY - origin.top]) : [0, origin.height];
        band.style.cssText = `left:${left}px;top:${top}px;width:${right - left}px;height:${bottom - top}px`;
        band.hidden = false;
      });
      listen("pointercancel", stop);
      listen("pointerup", (now) => {
        stop();
        if (mode() === "pan" || Math.abs(now.clientX - down.clientX) < 4) return;
        if (mode() === "exclude") fit.exclude([x(down), x(now)]), excluded();
        else fit.look(ascending([x(down), x(now)]), boxed(now) ? ascending([y(down), y(now)]) : undefined);
        update();
      });
    });
  }

  async function draw(section) {
    if (section.dataset.fit || section.closest("[hidden]")) return;
    section.dataset.fit = "drawing";
    const [target, fit] = [section.querySelector(".plot"), new Fit(carried(section))];
    const models = Bokeh.require("document").Document.from_json(fit.figure.doc);
    const part = (name) => models.get_model_by_name(name);
    const update = () => paint(fit, part, target.clientWidth);
    // Filled before they are shown, the panels are laid out and painted once.
    update();
    const views = await Bokeh.embed.add_document_standalone(models, target);
    const upper = views.get_one(part("upper"));
    const look = (span) => (fit.look(span), update());
    const frame = () => {
      const [outer, { left, top, width, height }] = [upper.el.getBoundingClientRect(), upper.frame.bbox];
      return { left: outer.left + left, top: outer.top + top, width, height };
    };
    const choose = (key, apply) => {
      const buttons = section.querySelectorAll(`[data-${key}]`);
      buttons.forEach((button) => button.addEventListener("click", () => {
        for (const other of buttons) other.setAttribute("aria-pressed", other === button);
        apply(button.dataset[key]);
      }));
    };
    let mode = "zoom";
    choose("drag", (chosen) => (mode = chosen));
    for (const key of ["scale", "axis"]) choose(key, (chosen) => (fit.set({ [key]: chosen }), update()));
    connectDragging(target, fit, frame, () => mode, update, () => listRegions(section, fit, update));
    section.querySelectorAll("[data-trace]").forEach((box, index) =>
      box.addEventListener("change", () => ((fit.traces[index].visible = box.checked), look(fit.span))));
    const figure = () => fitFigure(fit, Boolean(section.querySelector("[data-inset]:checked")));
    for (const button of section.querySelectorAll("[data-export]")) button.addEventListener("click", () => saveFigure(figure(), fit.file, button.dataset.export));
    section.querySelector("[data-show-all]").addEventListener("click", () => look(fit.whole));
    target.addEventListener("dblclick", () => look(fit.whole));
    target.addEventListener("keydown", (event) => {
      const moves = { "+": [1, -1], "=": [1, -1], "-": [-2, 2], ArrowLeft: [-1, -1], ArrowRight: [1, 1], Home: [-1e6, 1e6] }[event.key];
      if (!moves || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      look(fit.span.map((end, side) => end + (moves[side] * (fit.span[1] - fit.span[0])) / 4));
    });
    drawn.push(fit);
    await upper.ready;
    section.dataset.fit = "drawn";
  }

  async function drawSeries(section) {
    const { figure, at, trends } = carried(section);
    const views = await Bokeh.embed.embed_item(figure, "trend");
    const part = (name) => views.roots[0].model.document.get_model_by_name(name);
    const select = section.querySelector("select");
    const showAll = () => views.get_one(part("panel")).reset();

    function show() {
      const { name, value, esd, text } = trends[select.selectedIndex];
      const y = value.map((one) => one ?? NaN);
      const end = (sign) => y.map((one, step) => one + sign * (esd[step] ?? NaN));
      part("trend").data = { x: at, y, low: end(-1), high: end(1), text };
      showAll();
      section.querySelector("[data-chosen]").textContent = name;
      section.querySelectorAll("[data-value]").forEach((cell, step) => (cell.textContent = text[step]));
    }

    select.addEventListener("change", show);
    section.querySelector(".trend").addEventListener("dblclick", showAll);
    show();
    const variable = section.querySelector(".axis-label");
    offerBokehPlot(variable, views.roots[0], () => ({ x: variable.textContent, y: select.value }));
    section.dataset.series = "drawn";
  }

  function connectSteps(group) {
    const select = group.querySelector("select");
    select.addEventListener("change", () => {
      group.querySelectorAll("[data-step]").forEach((step, index) => (step.hidden = index !== select.selectedIndex));
      group.querySelectorAll("[data-fit]").forEach(draw);
    });
  }

  async function drawFigure(section) {
    const target = section.querySelector("div[id]");
    const views = await Bokeh.embed.embed_item(carried(section), target.id);
    offerBokehPlot(target, views.roots[0]);
    section.dataset.figure = "drawn";
  }

  Bokeh.set_log_level("warn");
  document.querySelectorAll("[data-fit]").forEach(draw);
  document.querySelectorAll("[data-figure]").forEach(drawFigure);
  document.querySelectorAll("[data-series]").forEach(drawSeries);
  document.querySelectorAll("[data-steps]").forEach(connectSteps);
})();
