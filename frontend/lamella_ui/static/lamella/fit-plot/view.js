// @ts-check
// The present view of a fit in pixels, for the plot on the page and for the figure that is saved.

/** @typedef {{left: number, right: number, top: number, bottom: number}} Area */
/** @typedef {{key: string, style: string, colour: string, visible: boolean}} Trace */
/** @typedef {{phase: string, colour: string, position: number[], d: number[], hkl: string[]}} ReflectionRow */
/** @typedef {(value: number) => number} Scale From a value to its pixel. */
/** @typedef {{index: number, x: number, y: number}} Pixel Of a point of the pattern. Its y is NaN in a gap. */
/**
 * @typedef {object} Fit As plot.js keeps it.
 * @property {Trace[]} traces
 * @property {Trace[]} shown
 * @property {ArrayLike<number>} x
 * @property {Record<string, ArrayLike<number>>} y On the chosen scale.
 * @property {Record<string, ArrayLike<number>>} raw
 * @property {number[]} span
 * @property {number[]} heights
 * @property {string} axis
 * @property {Record<string, string>} labels
 * @property {string} yTitle
 * @property {number[][]} excluded
 * @property {number[][]} chosen The regions that the user has marked.
 * @property {ReflectionRow[]} ticks
 * @property {{position: number, d: number | null, significance: number}[]} unexplained
 * @property {Record<string, string>} colours
 * @property {(position: number) => number} placed From the pattern's own axis to the chosen one.
 * @property {(keys: string[]) => number[]} limits
 * @property {(key: string, style: string, columns: number, rows: number) => number[]} resolved
 */

/**
 * @param {number[]} span
 * @param {number} start
 * @param {number} end
 * @returns {Scale} To a tenth of a pixel.
 */
export function scaleOf([low, high], start, end) {
  return (value) => Math.round(10 * (start + ((value - low) / (high - low)) * (end - start))) / 10;
}

/**
 * As many of a trace's points as can be told apart. Of a line, they include every peak.
 * @param {Fit} fit
 * @param {{key: string, style: string}} trace
 * @param {Area} area
 * @param {number[]} heights
 * @param {number} fineness Dots to a pixel, each way. A line has twice as many columns.
 * @returns {Pixel[]}
 */
export function pixelsOf(fit, { key, style }, { left, right, top, bottom }, heights, fineness) {
  const across = scaleOf(fit.span, left, right);
  const up = scaleOf(heights, bottom, top);
  const columns = (right - left) * fineness * (style === "points" ? 1 : 2);
  const kept = fit.resolved(key, style, columns, (bottom - top) * fineness);
  return kept.map((index) => ({ index, x: across(fit.x[index]), y: up(fit.y[key][index]) }));
}

/**
 * The `d` of a path. Points are lines of almost no length, which show as dots if their caps are round.
 * @param {Pixel[]} pixels
 * @param {string} style
 */
export function outlineOf(pixels, style) {
  const steps = pixels.map(({ x, y }, place) => {
    if (Number.isNaN(y)) return "";
    if (style === "points") return `M${x} ${y}h.01`;
    const followsGap = place === 0 || Number.isNaN(pixels[place - 1].y);
    return `${followsGap ? "M" : "L"}${x} ${y}`;
  });
  return steps.join("");
}

/**
 * The pixels of the reflections that are in view.
 * @param {Fit} fit
 * @param {ReflectionRow} row
 * @param {Area} area
 */
export function reflectionsOf(fit, row, { left, right }) {
  const across = scaleOf(fit.span, left, right);
  const marks = row.position.map((position, index) => ({ index, x: across(fit.placed(position)) }));
  return marks.filter(({ x }) => x >= left && x <= right);
}

/**
 * The outline of regions of the pattern's own axis, as far as they are in view.
 * @param {Fit} fit
 * @param {number[][]} regions
 * @param {Area} area
 */
export function regionsOutline(fit, regions, { left, right, top, bottom }) {
  const across = scaleOf(fit.span, left, right);
  const rectangles = regions.map((region) => {
    const [from, to] = region.map((end) => Math.min(Math.max(across(fit.placed(end)), left), right));
    return `M${from} ${top}H${to}V${bottom}H${from}z`;
  });
  return rectangles.join("");
}
