// @ts-check
// Puts the present view of a fit into the blank figure that charts/fit_figure.py drew. No style or layout is set here.
import { ticks } from "../ticks.js";

/** @typedef {{left: number, right: number, top: number, bottom: number}} Area */
/** @typedef {{key: string, style: string, visible: boolean}} Trace */
/** @typedef {(value: number) => number} Scale From a value to its pixel. */
/**
 * @typedef {object} Layout FitLayout in charts/fit_figure.py.
 * @property {Area} upper
 * @property {Area} lower
 * @property {Record<string, number>} most_steps
 * @property {number} reflection_length
 * @property {number[][]} legend_places
 * @property {Area[]} inset_places
 */
/**
 * @typedef {object} Fit As plot.js keeps it.
 * @property {string} blank
 * @property {Layout} layout
 * @property {Trace[]} traces
 * @property {Trace[]} shown
 * @property {ArrayLike<number>} x
 * @property {Record<string, ArrayLike<number>>} y
 * @property {number[]} span
 * @property {number[]} heights
 * @property {string} axis
 * @property {Record<string, string>} labels
 * @property {string} yTitle
 * @property {number[][]} excluded
 * @property {{position: number[]}[]} ticks The rows of reflections.
 * @property {(position: number) => number} placed
 * @property {(keys: string[]) => number[]} limits
 * @property {(key: string, style: string, columns: number, rows: number) => number[]} resolved
 */

/**
 * @param {number[]} span
 * @param {number} start
 * @param {number} end
 * @returns {Scale}
 */
function scaleOf([low, high], start, end) {
  return (value) => Number((start + ((value - low) / (high - low)) * (end - start)).toFixed(1));
}

/**
 * @param {ParentNode} figure
 * @param {string} selector
 */
function part(figure, selector) {
  const found = figure.querySelector(selector);
  if (!found) throw new Error(`the figure has no ${selector}`);
  return found;
}

/**
 * @param {Element} element
 * @param {number[]} place
 */
function move(element, [x, y]) {
  element.setAttribute("transform", `translate(${x} ${y})`);
}

/**
 * @param {Document} figure
 * @param {Fit} fit
 */
function fillLegend(figure, fit) {
  const shown = new Set(fit.shown.map((trace) => trace.key));
  const places = [...fit.layout.legend_places];
  for (const entry of figure.querySelectorAll(".entry")) {
    const key = entry.getAttribute("data-with");
    const isShown = key ? shown.has(key) : !shown.has(entry.getAttribute("data-without") ?? "");
    const place = isShown && places.shift();
    if (place) move(entry, place);
    else entry.remove();
  }
}

/**
 * @param {Document} figure
 * @param {Fit} fit
 * @param {string} axis
 * @param {number[]} span
 * @param {Scale} scale
 */
function fillAxis(figure, fit, axis, [low, high], scale) {
  const sample = part(figure, `.${axis}-axis > g`);
  const copies = ticks(low, high, fit.layout.most_steps[axis]).map((value) => {
    const tick = /** @type {Element} */ (sample.cloneNode(true));
    move(tick, axis === "x" ? [scale(value), 0] : [0, scale(value)]);
    part(tick, "text").textContent = String(value).replace("-", "−");
    return tick;
  });
  sample.replaceWith(...copies);
}

/**
 * @param {Document} figure
 * @param {Fit} fit
 * @param {"upper" | "lower"} panel
 * @param {Trace[]} traces
 * @param {number[]} span
 * @returns {number[][]} The pixels that were drawn.
 */
function fillPanel(figure, fit, panel, traces, span) {
  const { left, right, top, bottom } = fit.layout[panel];
  const across = scaleOf(fit.span, left, right);
  const up = scaleOf(span, bottom, top);
  fillAxis(figure, fit, panel, span, up);
  return traces.flatMap(({ key, style }) => {
    const isDotted = style === "points";
    const kept = fit.resolved(key, style, (right - left) * (isDotted ? 1 : 2), bottom - top);
    const pixels = kept.map((index) => [across(fit.x[index]), up(fit.y[key][index])]);
    const outline = pixels.map(([x, y], index) => {
      if (Number.isNaN(y)) return "";
      if (isDotted) return `M${x} ${y}h.01`;
      const followsGap = index === 0 || Number.isNaN(pixels[index - 1][1]);
      return `${followsGap ? "M" : "L"}${x} ${y}`;
    });
    part(figure, `.${key}`).setAttribute("d", outline.join(""));
    return pixels;
  });
}

/**
 * The excluded regions and the reflections.
 * @param {Document} figure
 * @param {Fit} fit
 * @param {Scale} across
 */
function fillMarks(figure, fit, across) {
  const { upper, lower, reflection_length: length } = fit.layout;
  const pixel = (/** @type {number} */ position) => across(fit.placed(position));
  const regions = fit.excluded.map((region) => {
    const [from, to] = region.map((end) => Math.min(Math.max(pixel(end), upper.left), upper.right));
    return `M${from} ${upper.top}H${to}V${lower.bottom}H${from}z`;
  });
  part(figure, ".excluded").setAttribute("d", regions.join(""));
  figure.querySelectorAll(".ticks").forEach((row, index) => {
    const places = new Set(fit.ticks[index].position.map(pixel).filter((x) => x >= upper.left && x <= upper.right));
    row.setAttribute("d", [...places].map((x) => `M${x} 0v${length}`).join(""));
  });
}

/**
 * The first of the places that the curves reach least far into.
 * @param {Area[]} places
 * @param {number[][]} pixels
 */
function clearest(places, pixels) {
  const depths = places.map(({ left, right, bottom }) =>
    pixels.reduce((depth, [x, y]) => (x >= left && x <= right && bottom - y > depth ? bottom - y : depth), 0),
  );
  return places[depths.indexOf(Math.min(...depths))];
}

/**
 * @param {Fit} fit
 * @param {boolean} withInset
 * @returns {string} The file.
 */
export function fitFigure(fit, withInset) {
  const figure = new DOMParser().parseFromString(fit.blank, "image/svg+xml");
  const across = scaleOf(fit.span, fit.layout.upper.left, fit.layout.upper.right);
  for (const trace of fit.traces) if (!trace.visible) part(figure, `.${trace.key}`).remove();
  fillLegend(figure, fit);
  const pixels = fillPanel(figure, fit, "upper", fit.shown, fit.heights);
  fillPanel(figure, fit, "lower", [{ key: "difference", style: "solid", visible: true }], fit.limits(["difference"]));
  fillMarks(figure, fit, across);
  fillAxis(figure, fit, "x", fit.span, across);
  part(figure, ".x-title text").textContent = fit.labels[fit.axis];
  part(figure, ".upper-title text").textContent = fit.yTitle;
  if (withInset) {
    const { left, top } = clearest(fit.layout.inset_places, pixels);
    move(part(figure, ".inset"), [left, top]);
  } else {
    figure.querySelector(".inset")?.remove();
  }
  return `${new XMLSerializer().serializeToString(figure)}\n`;
}
