// @ts-check
// Says what the pointer is on.

/** @typedef {string[][]} Facts Names with their values. */
/**
 * @typedef {object} Marks Things of one kind that can be pointed at.
 * @property {{index: number, x: number, y: number}[]} pixels
 * @property {number} most How many of the nearest are described.
 * @property {(index: number) => Facts} facts
 */

/** In pixels, as is the following. A judgement: about half a mark. */
const REACH = 6;
const OFFSET = 12;

/**
 * @param {Marks} marks
 * @param {number} x
 * @param {number} y
 */
function factsNear({ pixels, most, facts }, x, y) {
  const distance = (/** @type {{x: number, y: number}} */ pixel) => Math.hypot(pixel.x - x, pixel.y - y);
  const near = pixels.filter((pixel) => distance(pixel) <= REACH);
  near.sort((first, second) => distance(first) - distance(second));
  return near.slice(0, most).map((pixel) => facts(pixel.index));
}

/** @param {Facts} facts */
function listOf(facts) {
  const list = document.createElement("dl");
  for (const [name, value] of facts) {
    list.appendChild(document.createElement("dt")).textContent = name;
    list.appendChild(document.createElement("dd")).textContent = value;
  }
  return list;
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {() => Marks[]} marks Those that are drawn now.
 * @returns {HTMLElement} The tooltip.
 */
export function addTooltip(canvas, marks) {
  const tooltip = document.createElement("div");
  tooltip.className = "plot-tooltip";
  tooltip.hidden = true;
  canvas.after(tooltip);
  canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y, buttons }) => {
    const found = buttons ? [] : marks().flatMap((kind) => factsNear(kind, x, y));
    tooltip.hidden = !found.length;
    if (tooltip.hidden) return;
    tooltip.replaceChildren(...found.map(listOf));
    const left = x > canvas.clientWidth / 2 ? x - OFFSET - tooltip.offsetWidth : x + OFFSET;
    const top = Math.min(y - tooltip.offsetHeight / 2, canvas.clientHeight - tooltip.offsetHeight);
    tooltip.style.translate = `${left}px ${Math.max(top, 0)}px`;
  });
  canvas.addEventListener("pointerleave", () => (tooltip.hidden = true));
  return tooltip;
}
