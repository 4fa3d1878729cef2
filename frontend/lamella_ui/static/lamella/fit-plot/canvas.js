// @ts-check
// The plot of a fit on the page: its curves, reflections, difference and cumulative χ², on one canvas.
// Bokeh, which draws the other plots, would take as long to start and lay these out as all the rest of the page.
import { tickLabel, ticks } from "../ticks.js";
import { addTooltip } from "./tooltip.js";
import { outlineOf, pixelsOf, reflectionsOf, regionsOutline, scaleOf } from "./view.js";

/** @import { Area, Fit, Pixel } from "./view.js" */
/** @import { Marks } from "./tooltip.js" */
/** @typedef {{upper: Area, reflections: Area, lower: Area, cumulative: Area}} Panels */

/** In pixels, as are the following. They are judged by eye. */
const LEFT = 84;
const RIGHT = 16;
const FOOT = 46;
const GAP = 6;
const UPPER_HEIGHT = 374;
const REFLECTION_ROW = 16;
const DIFFERENCE_HEIGHT = 104;
const CHI_HEIGHT = 88;
const MARK_SIZE = 11;
const DOT_RADIUS = 1.5;
const LEAST_X_STEP = 60;
const LEAST_Y_STEP = 24;
const MOST_Y_STEPS = 9;
/** Dots to a pixel. They are three pixels wide, so one in every second pixel leaves no gap. */
const FINENESS = 0.5;
/** A judgement: more would hide the plot. */
const MOST_REFLECTIONS_DESCRIBED = 4;

/**
 * @param {number} width
 * @param {number} rows Of reflections.
 * @returns {Panels}
 */
function panelsOf(width, rows) {
  let bottom = 0;
  const next = (/** @type {number} */ height) => {
    const top = bottom + GAP;
    bottom = top + height;
    return { left: LEFT, right: width - RIGHT, top, bottom };
  };
  return {
    upper: next(UPPER_HEIGHT),
    reflections: next(REFLECTION_ROW * rows),
    lower: next(DIFFERENCE_HEIGHT),
    cumulative: next(CHI_HEIGHT),
  };
}

/**
 * @param {number | null} value
 * @param {number} digits
 */
function rounded(value, digits) {
  return value === null || Number.isNaN(value) ? "–" : String(Number(value.toPrecision(digits)));
}

export class FitPlot {
  /**
   * @param {HTMLElement} target
   * @param {Fit} fit
   */
  constructor(target, fit) {
    this.fit = fit;
    this.canvas = document.createElement("canvas");
    this.pen = /** @type {CanvasRenderingContext2D} */ (this.canvas.getContext("2d"));
    this.width = 0;
    this.panels = panelsOf(0, fit.ticks.length);
    /** @type {Marks[]} */
    this.marks = [];
    /** @type {Record<string, Pixel[]>} What is drawn of each curve. */
    this.curves = {};
    this.height = this.panels.cumulative.bottom + FOOT;
    this.canvas.style.height = `${this.height}px`;
    target.prepend(this.canvas);
    this.tooltip = addTooltip(this.canvas, () => this.marks);
    new ResizeObserver(() => this.canvas.clientWidth !== this.width && this.draw()).observe(this.canvas);
  }

  /** The upper panel's place on the screen. */
  frame() {
    const outer = this.canvas.getBoundingClientRect();
    const { left, right, top, bottom } = this.panels.upper;
    return new DOMRect(outer.left + left, outer.top + top, right - left, bottom - top);
  }

  draw() {
    const { canvas, fit, pen } = this;
    if (canvas.clientWidth <= LEFT + RIGHT) return;
    this.width = canvas.clientWidth;
    this.panels = panelsOf(this.width, fit.ticks.length);
    this.marks = [];
    this.curves = {};
    this.tooltip.hidden = true;
    canvas.width = Math.round(this.width * devicePixelRatio);
    canvas.height = Math.round(this.height * devicePixelRatio);
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px Helvetica, Arial, sans-serif";
    pen.textBaseline = "middle";
    pen.lineJoin = "round";

    this.drawUpper();
    this.drawReflections();
    const { lower, cumulative } = this.panels;
    const differences = fit.limits(["difference"]);
    this.drawAxes(lower, differences, "Obs − calc");
    const zero = scaleOf(differences, lower.bottom, lower.top)(0);
    if (zero > lower.top && zero < lower.bottom) this.rule(`M${lower.left} ${zero}H${lower.right}`, fit.colours.rule);
    this.drawCurve({ key: "difference", style: "thin", colour: fit.colours.difference }, lower, differences);
    const sums = fit.limits(["chi"]);
    this.drawAxes(cumulative, sums, "Σ χ²");
    this.drawCurve({ key: "chi", style: "solid", colour: fit.colours.mark }, cumulative, sums);
    for (const { x, value } of this.xTicks()) this.write(tickLabel(value), x, cumulative.bottom + 14, "center");
    this.write(fit.labels[fit.axis], (cumulative.left + cumulative.right) / 2, cumulative.bottom + 34, "center");
  }

  /**
   * @param {string} outline
   * @param {string} colour
   */
  rule(outline, colour) {
    this.pen.strokeStyle = colour;
    this.pen.stroke(new Path2D(outline));
  }

  /**
   * @param {string} outline
   * @param {string} colour
   */
  fill(outline, colour) {
    this.pen.fillStyle = colour;
    this.pen.fill(new Path2D(outline));
  }

  /**
   * @param {string} words
   * @param {number} x
   * @param {number} y
   * @param {CanvasTextAlign} alignment
   */
  write(words, x, y, alignment) {
    this.pen.fillStyle = this.fit.colours.ink;
    this.pen.textAlign = alignment;
    this.pen.fillText(words, x, y);
  }

  xTicks() {
    const { left, right } = this.panels.upper;
    const [low, high] = this.fit.span;
    const across = scaleOf(this.fit.span, left, right);
    return ticks(low, high, Math.max((right - left) / LEAST_X_STEP, 3)).map((value) => ({ value, x: across(value) }));
  }

  /**
   * All that lies behind a panel's curves.
   * @param {Area} area
   * @param {number[]} heights
   * @param {string} title
   */
  drawAxes(area, heights, title) {
    const { fit, pen } = this;
    const { left, right, top, bottom } = area;
    const up = scaleOf(heights, bottom, top);
    const levels = ticks(heights[0], heights[1], Math.min((bottom - top) / LEAST_Y_STEP, MOST_Y_STEPS));
    // A line through the middles of pixels is sharp.
    const across = levels.map((value) => `M${left} ${Math.floor(up(value)) + 0.5}H${right}`);
    const down = this.xTicks().map(({ x }) => `M${Math.floor(x) + 0.5} ${top}V${bottom}`);
    this.rule([...across, ...down].join(""), fit.colours.grid);
    this.fill(regionsOutline(fit, fit.excluded, area), fit.colours.excluded);
    this.fill(regionsOutline(fit, fit.chosen, area), fit.colours.chosen);
    this.rule(`M${left - 0.5} ${top - 0.5}H${right + 0.5}V${bottom + 0.5}H${left - 0.5}z`, fit.colours.rule);
    for (const value of levels) this.write(tickLabel(value), left - GAP, up(value), "right");
    pen.save();
    pen.rotate(-Math.PI / 2);
    this.write(title, -(top + bottom) / 2, 10, "center");
    pen.restore();
  }

  /**
   * @param {{key: string, style: string, colour: string}} trace
   * @param {Area} area
   * @param {number[]} heights
   */
  drawCurve(trace, area, heights) {
    const { pen } = this;
    const pixels = pixelsOf(this.fit, trace, area, heights, FINENESS);
    this.curves[trace.key] = pixels;
    pen.save();
    pen.beginPath();
    pen.rect(area.left, area.top, area.right - area.left, area.bottom - area.top);
    pen.clip();
    if (trace.style === "points") {
      pen.fillStyle = trace.colour;
      pen.globalAlpha = 0.7;
      for (const { x, y } of pixels) {
        pen.beginPath();
        pen.arc(x, y, DOT_RADIUS, 0, 2 * Math.PI);
        pen.fill();
      }
    } else {
      pen.lineWidth = trace.style === "thin" ? 1 : 1.5;
      pen.setLineDash(trace.style === "dashed" ? [5, 3] : []);
      this.rule(outlineOf(pixels, trace.style), trace.colour);
    }
    pen.restore();
  }

  drawUpper() {
    const { fit } = this;
    const { upper } = this.panels;
    this.drawAxes(upper, fit.heights, fit.yTitle);
    const onTop = (/** @type {{key: string}} */ trace) => Number(trace.key === "calculated");
    for (const trace of fit.shown.sort((first, second) => onTop(first) - onTop(second))) {
      this.drawCurve(trace, upper, fit.heights);
    }
    this.marks.push({
      pixels: this.curves.observed ?? [],
      most: 1,
      facts: (index) => [
        ["Position", fit.x[index].toFixed(3)],
        ["Observed", rounded(fit.raw.observed[index], 7)],
        ["Calculated", rounded(fit.raw.calculated[index], 7)],
      ],
    });
    this.drawUnexplained();
  }

  drawUnexplained() {
    const { fit } = this;
    const { left, right, top } = this.panels.upper;
    const across = scaleOf(fit.span, left, right);
    const pixels = fit.unexplained
      .map((peak, index) => ({ index, x: across(fit.placed(peak.position)), y: top + MARK_SIZE }))
      .filter(({ x }) => x >= left && x <= right);
    const half = MARK_SIZE / 2;
    const triangles = pixels.map(({ x, y }) => `M${x - half} ${y - half}h${MARK_SIZE}L${x} ${y + half}z`);
    this.fill(triangles.join(""), fit.colours.mark);
    const facts = (/** @type {number} */ index) => {
      const { position, d, significance } = fit.unexplained[index];
      return [
        ["Unexplained peak", fit.placed(position).toFixed(3)],
        ["d (Å)", d?.toFixed(4) ?? "–"],
        ["Significance", significance.toFixed(1)],
      ];
    };
    this.marks.push({ pixels, most: 1, facts });
  }

  drawReflections() {
    const area = this.panels.reflections;
    this.fit.ticks.forEach((row, number) => {
      const y = area.top + REFLECTION_ROW * (number + 0.5);
      const pixels = reflectionsOf(this.fit, row, area).map((mark) => ({ ...mark, y }));
      const strokes = new Set(pixels.map(({ x }) => `M${Math.floor(x) + 0.5} ${y - MARK_SIZE / 2}v${MARK_SIZE}`));
      this.rule([...strokes].join(""), row.colour);
      const facts = (/** @type {number} */ index) => [
        ["Phase", row.phase],
        ["hkl", row.hkl[index]],
        ["d (Å)", row.d[index]?.toFixed(4) ?? "–"],
      ];
      this.marks.push({ pixels, most: MOST_REFLECTIONS_DESCRIBED, facts });
    });
  }
}
