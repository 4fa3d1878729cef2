// @ts-check
// Puts the present view of a fit into the blank figure that charts/fit_figure.py drew. No style or layout is set here.
import { outlineOf, pixelsOf, reflectionsOf, regionsOutline, scaleOf } from "../fit-plot/view.js";
import { tickLabel, ticks } from "../ticks.js";

/** @import { Area, Fit, Pixel, Scale } from "../fit-plot/view.js" */
/**
 * @typedef {object} Layout FitLayout in charts/fit_figure.py.
 * @property {Area} upper
 * @property {Area} lower
 * @property {Record<string, number>} most_steps
 * @property {number} reflection_length
 * @property {number[][]} legend_places
 * @property {Area[]} inset_places
 */
/** @typedef {Fit & {blank: string, layout: Layout}} FitWithFigure */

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
 * @param {FitWithFigure} fit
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
 * @param {FitWithFigure} fit
 * @param {string} axis
 * @param {number[]} span
 * @param {Scale} scale
 */
function fillAxis(figure, fit, axis, [low, high], scale) {
  const sample = part(figure, `.${axis}-axis > g`);
  const copies = ticks(low, high, fit.layout.most_steps[axis]).map((value) => {
    const tick = /** @type {Element} */ (sample.cloneNode(true));
    move(tick, axis === "x" ? [scale(value), 0] : [0, scale(value)]);
    part(tick, "text").textContent = tickLabel(value);
    return tick;
  });
  sample.replaceWith(...copies);
}

/**
 * @param {Document} figure
 * @param {FitWithFigure} fit
 * @param {"upper" | "lower"} panel
 * @param {{key: string, style: string}[]} traces
 * @param {number[]} heights
 * @returns {Pixel[]} All that were drawn.
 */
function fillPanel(figure, fit, panel, traces, heights) {
  const area = fit.layout[panel];
  fillAxis(figure, fit, panel, heights, scaleOf(heights, area.bottom, area.top));
  return traces.flatMap((trace) => {
    const pixels = pixelsOf(fit, trace, area, heights, 1);
    part(figure, `.${trace.key}`).setAttribute("d", outlineOf(pixels, trace.style));
    return pixels;
  });
}

/**
 * The excluded regions and the reflections.
 * @param {Document} figure
 * @param {FitWithFigure} fit
 */
function fillMarks(figure, fit) {
  const { upper, lower, reflection_length: length } = fit.layout;
  part(figure, ".excluded").setAttribute("d", regionsOutline(fit, fit.excluded, { ...upper, bottom: lower.bottom }));
  figure.querySelectorAll(".ticks").forEach((row, index) => {
    const marks = new Set(reflectionsOf(fit, fit.ticks[index], upper).map(({ x }) => `M${x} 0v${length}`));
    row.setAttribute("d", [...marks].join(""));
  });
}

/**
 * The first of the places that the curves reach least far into.
 * @param {Area[]} places
 * @param {Pixel[]} pixels
 */
function clearest(places, pixels) {
  const depths = places.map(({ left, right, bottom }) =>
    pixels.reduce((depth, { x, y }) => (x >= left && x <= right && bottom - y > depth ? bottom - y : depth), 0),
  );
  return places[depths.indexOf(Math.min(...depths))];
}

/**
 * @param {FitWithFigure} fit
 * @param {boolean} withInset
 * @returns {string} The file.
 */
export function fitFigure(fit, withInset) {
  const figure = new DOMParser().parseFromString(fit.blank, "image/svg+xml");
  const across = scaleOf(fit.span, fit.layout.upper.left, fit.layout.upper.right);
  for (const trace of fit.traces) if (!trace.visible) part(figure, `.${trace.key}`).remove();
  fillLegend(figure, fit);
  const pixels = fillPanel(figure, fit, "upper", fit.shown, fit.heights);
  fillPanel(figure, fit, "lower", [{ key: "difference", style: "solid" }], fit.limits(["difference"]));
  fillMarks(figure, fit);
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
