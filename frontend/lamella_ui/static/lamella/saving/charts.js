// @ts-check
// Saves a chart that is SVG on the page, as a file that needs none of the page's styles.
import { addFigureButtons, titleOf } from "./buttons.js";

/** Those that the style sheets set on charts, and that a child takes from its parent. */
const INHERITED = [
  "fill",
  "stroke",
  "stroke-width",
  "stroke-linecap",
  "stroke-linejoin",
  "stroke-dasharray",
  "font-size",
  "font-style",
  "font-weight",
  "text-anchor",
  "dominant-baseline",
];
/** In pixels, as are the following. They are judged by eye. */
const KEY_ROW = 20;
const KEY_SAMPLE = 26;
const LETTER_WIDTH = 7.5;
const MARGIN = 8;

/**
 * @param {string} tag
 * @param {Record<string, string | number>} attributes
 */
function made(tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  return element;
}

/**
 * A copy of what is shown, with its styles as attributes.
 * @param {Element} element
 * @param {CSSStyleDeclaration | null} parentStyle
 * @returns {Element}
 */
function styledCopy(element, parentStyle) {
  const copy = /** @type {Element} */ (element.cloneNode(false));
  const style = getComputedStyle(element);
  for (const name of INHERITED) {
    const value = style.getPropertyValue(name);
    const isOwn = value !== parentStyle?.getPropertyValue(name) || copy.hasAttribute(name);
    // A gradient's computed address may name the page.
    if (isOwn && !value.startsWith("url(")) copy.setAttribute(name, value);
  }
  for (const child of element.childNodes) {
    if (!(child instanceof Element)) copy.append(child.cloneNode());
    else if (!isHidden(child)) copy.append(styledCopy(child, style));
  }
  return copy;
}

/** @param {Element} element */
function isHidden(element) {
  return element instanceof SVGGraphicsElement && getComputedStyle(element).display === "none";
}

/**
 * The entries of the key that the page shows beside the chart.
 * @param {Element} chart
 */
function keyEntries(chart) {
  const before = (chart.closest(".saving-pair") ?? chart).previousElementSibling;
  const shared = chart.closest("[data-fit-browser], [data-fault-fits]")?.querySelector(".sketch-key");
  const key = before?.matches(".sketch-key") ? before : shared;
  return [...(key?.children ?? [])];
}

/**
 * @param {Element[]} entries
 * @param {DOMRect} box The chart's. The key goes below it.
 * @returns {{key: Element, height: number}}
 */
function keyBelow(entries, box) {
  const key = made("g", { fill: "#000", stroke: "none", "font-size": 13 });
  let left = 0;
  let height = entries.length ? KEY_ROW : 0;
  for (const entry of entries) {
    const words = (entry.textContent ?? "").trim();
    const width = 2 * KEY_SAMPLE + LETTER_WIDTH * words.length;
    if (left > 0 && left + width > box.width) {
      left = 0;
      height += KEY_ROW;
    }
    const placed = made("g", { transform: `translate(${box.left + left} ${box.bottom + height - KEY_ROW / 2})` });
    const sample = entry.querySelector("svg");
    if (sample) placed.append(styledCopy(sample, null));
    placed.appendChild(made("text", { x: KEY_SAMPLE, y: 6 })).textContent = words;
    key.append(placed);
    left += width;
  }
  return { key, height };
}

/**
 * The view box, and whatever the page lets spill over it.
 * @param {SVGSVGElement} chart
 */
function boxOf(chart) {
  const boxes = [chart.viewBox.baseVal];
  if (getComputedStyle(chart).overflow === "visible") boxes.push(chart.getBBox());
  const left = Math.min(...boxes.map((box) => box.x));
  const top = Math.min(...boxes.map((box) => box.y));
  const right = Math.max(...boxes.map((box) => box.x + box.width));
  const bottom = Math.max(...boxes.map((box) => box.y + box.height));
  return new DOMRect(left, top, right - left, bottom - top);
}

/** @param {SVGSVGElement} chart */
function fileOf(chart) {
  const box = boxOf(chart);
  const { key, height: keyHeight } = keyBelow(keyEntries(chart), box);
  const x = box.left - MARGIN;
  const y = box.top - MARGIN;
  const width = Math.ceil(box.width + 2 * MARGIN);
  const height = Math.ceil(box.height + keyHeight + 2 * MARGIN);
  const file = styledCopy(chart, null);
  file.removeAttribute("style");
  file.setAttribute("viewBox", [x, y, width, height].join(" "));
  file.setAttribute("width", String(width));
  file.setAttribute("height", String(height));
  file.setAttribute("font-family", "Helvetica, Arial, sans-serif");
  file.prepend(made("rect", { x, y, width, height, fill: "#fff", stroke: "none" }));
  file.append(key);
  return new XMLSerializer().serializeToString(file);
}

/** @param {SVGSVGElement} chart */
export function offerChart(chart) {
  addFigureButtons(chart, () => chart.getAttribute("aria-label") ?? titleOf(chart), () => fileOf(chart));
}
