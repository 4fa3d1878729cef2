// A canvas plot that is quick enough to follow a slider: observed, calculated and their difference.
import { ticks } from "../ticks.js";
import { short } from "./dom.js";

export const OBSERVED = "#5a6773", CALCULATED = "#d55e00", DIFFERENCE = "#0072b2", OVERLAID = "#009e73";
const LEFT = 52, RIGHT = 8, TOP = 8, BOTTOM = 36, LEAST_DRAG = 4;

export class Plot {
  /** `onExclude` gets the [low, high] of a drag while `mode` is "exclude". */
  constructor(canvas, onExclude) {
    Object.assign(this, { canvas, mode: "zoom", root: false, data: null, view: null, drag: null });
    new ResizeObserver(() => this.draw()).observe(canvas);
    canvas.onpointerdown = (event) => {
      if (event.button) return;
      canvas.setPointerCapture(event.pointerId);
      this.drag = [event.offsetX, event.offsetX];
    };
    canvas.onpointermove = (event) => {
      if (!this.drag) return;
      this.drag[1] = event.offsetX;
      this.draw();
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      const { drag } = this;
      this.drag = null;
      if (drag && event.type === "pointerup" && Math.abs(drag[1] - drag[0]) >= LEAST_DRAG) {
        const span = drag.map((pixel) => this.valueAt(pixel)).sort((a, b) => a - b);
        if (this.mode !== "exclude") return this.zoom(span);
        onExclude(span.map((end) => Number(short(end, 5))));
      }
      this.draw();
    };
    canvas.ondblclick = () => this.zoom(null);
    canvas.onkeydown = (event) => {
      const moves = { "+": [1, -1], "=": [1, -1], "-": [-2, 2], ArrowLeft: [-1, -1], ArrowRight: [1, 1], 0: null };
      if (!(event.key in moves) || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      const [low, high] = this.span;
      this.zoom(moves[event.key]?.map((move, end) => this.span[end] + (move * (high - low)) / 4));
    };
  }

  get whole() {
    return [this.data.x[0], this.data.x.at(-1)].sort((a, b) => a - b);
  }

  get span() {
    return this.view ?? this.whole;
  }

  valueAt(pixel) {
    const [low, high] = this.span;
    return low + (high - low) * Math.min(1, Math.max(0, (pixel - LEFT) / (this.canvas.clientWidth - LEFT - RIGHT)));
  }

  zoom(span) {
    const [first, last] = this.whole, width = span ? span[1] - span[0] : Infinity;
    if (width >= last - first) this.view = null;
    else if (width > (last - first) * 1e-4) {
      const low = Math.min(Math.max(span[0], first), last - width);
      this.view = [low, low + width];
    }
    this.draw();
  }

  /** `data` is {label, x, observed, calculated, excluded, overlaid}. Either curve may be missing. */
  show(data) {
    if (["label", "name"].some((key) => data?.[key] !== this.data?.[key])) this.view = null;
    this.data = data;
    if (this.view && (this.view[0] >= this.whole[1] || this.view[1] <= this.whole[0])) this.view = null;
    this.draw();
  }

  draw() {
    const { canvas, data } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    if (!data || !width) return;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    const pen = canvas.getContext("2d"), [low, high] = this.span, { x, observed, calculated } = data;
    const scaled = this.root ? (y) => Math.sign(y) * Math.sqrt(Math.abs(y)) : (y) => y;
    const both = observed && calculated, floor = height - BOTTOM, base = both ? floor - 0.2 * (floor - TOP) : floor;
    const first = Math.max(0, x.findIndex((one) => one >= low) - 1), last = Math.min(x.length - 1, x.findLastIndex((one) => one <= high) + 1);
    let least = 0, most = 0, widest = 0;
    for (let i = first; i <= last; i++) {
      const one = scaled(observed?.[i] ?? 0), other = scaled(calculated?.[i] ?? 0);
      [least, most, widest] = [Math.min(least, one, other), Math.max(most, one, other), Math.max(widest, Math.abs(one - other))];
    }
    most = most * 1.04 || 1;
    const across = (value) => LEFT + ((value - low) / (high - low)) * (width - LEFT - RIGHT);
    const perUnit = (base - TOP) / (most - least), up = (value) => base - (value - least) * perUnit;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    const label = (text, left, top, textAlign) => Object.assign(pen, { fillStyle: OBSERVED, textAlign }).fillText(text, left, top);
    const box = (fillStyle, ...corners) => Object.assign(pen, { fillStyle }).fillRect(...corners);
    for (const tick of ticks(low, high, Math.max(2, width / 80))) {
      box("#eef1f3", Math.round(across(tick)), TOP, 1, floor - TOP);
      label(short(tick), Math.min(across(tick), width - 12), floor + 15, "center");
    }
    for (const tick of ticks(least, most, Math.max(2, (base - TOP) / 40))) {
      const value = this.root ? tick * Math.abs(tick) : tick;
      box("#eef1f3", LEFT, Math.round(up(tick)), width - LEFT - RIGHT, 1);
      label(Math.abs(value) >= 1e6 ? value.toExponential(1) : short(value, 3), LEFT - 6, up(tick) + 4, "right");
    }
    label(data.label, (LEFT + width) / 2, height - 4, "center");
    pen.rect(LEFT, TOP, width - LEFT - RIGHT, floor - TOP);
    pen.clip();
    // Each pixel column is drawn from its least to its greatest value, so no peak is lost however many points there are.
    const curve = (strokeStyle, lineWidth, heightAt, x = data.x, from = first, to = last) => {
      Object.assign(pen, { strokeStyle, lineWidth, lineJoin: "round" }).beginPath();
      for (let i = from; i <= to;) {
        const left = across(x[i]), entry = heightAt(i);
        let top = entry, bottom = entry, exit = entry;
        for (i++; i <= to && across(x[i]) - left < 0.5; i++) [exit, top, bottom] = [heightAt(i), Math.min(top, heightAt(i)), Math.max(bottom, heightAt(i))];
        for (const y of [entry, top, bottom, exit]) pen.lineTo(left, y);
      }
      pen.stroke();
    };
    if (observed) curve(OBSERVED, 1, (i) => up(scaled(observed[i])));
    const squeeze = Math.min(perUnit, (floor - base) / 2 / (widest || 1));
    if (data.overlaid) {
      const earlier = data.overlaid;
      const points = [earlier.x, 0, earlier.x.length - 1];
      curve(OVERLAID, 1.2, (i) => up(scaled(earlier.calculated[i])), ...points);
      if (both) curve(OVERLAID, 1, (i) => (base + floor) / 2 - (scaled(earlier.observed[i]) - scaled(earlier.calculated[i])) * squeeze, ...points);
    }
    if (calculated) curve(CALCULATED, 1.2, (i) => up(scaled(calculated[i])));
    if (both) curve(DIFFERENCE, 1, (i) => (base + floor) / 2 - (scaled(observed[i]) - scaled(calculated[i])) * squeeze);
    for (const [from, to] of data.excluded) box("#aab6c066", across(from), TOP, across(to) - across(from), floor - TOP);
    if (this.drag) box("#0b639030", this.drag[0], TOP, this.drag[1] - this.drag[0], floor - TOP);
  }
}
