// @ts-check
// Saves the view of a structure or a stack as PNG, with the key to its atoms.
import { addButtons, stemOf, titleOf } from "./buttons.js";
import { PNG_SCALE, paper, savePng } from "./files.js";

/** @typedef {{enlarged: (scene: Element, ratio: number, use: (canvas: HTMLCanvasElement) => void) => void}} Viewers */

/** In pixels, as is the following. They are judged by eye. */
const MARGIN = 8;
const SWATCH_RADIUS = 5.5;

/**
 * Each entry lies as it does on the page.
 * @param {CanvasRenderingContext2D} pen
 * @param {Element} legend
 * @param {DOMRect} origin
 */
function drawKey(pen, legend, origin) {
  pen.font = "14px Helvetica, Arial, sans-serif";
  pen.textBaseline = "middle";
  for (const entry of legend.children) {
    const box = entry.getBoundingClientRect();
    const left = MARGIN + box.left - origin.left;
    const middle = box.top + box.height / 2 - origin.top;
    pen.beginPath();
    if (entry.matches(".fault")) pen.rect(left, middle - 1, 2 * SWATCH_RADIUS, 2);
    else pen.arc(left + SWATCH_RADIUS, middle, SWATCH_RADIUS, 0, 2 * Math.PI);
    pen.fillStyle = getComputedStyle(entry, "::before").backgroundColor;
    pen.fill();
    pen.fillStyle = "#000";
    pen.fillText(entry.textContent ?? "", left + 3 * SWATCH_RADIUS, middle);
  }
}

/** @param {Element} scene An element that viewer.js has filled. */
export function offerStructure(scene) {
  const legend = scene.querySelector(".viewer-legend");
  if (!legend) return;
  const title = titleOf(scene);
  const save = () => {
    const viewers = /** @type {Viewers} */ (Reflect.get(window, "LamellaViewer"));
    const box = scene.getBoundingClientRect();
    const pen = paper(box.width, legend.getBoundingClientRect().bottom - box.top + MARGIN);
    viewers.enlarged(scene, PNG_SCALE, (canvas) => {
      pen.drawImage(canvas, 0, 0, canvas.clientWidth, canvas.clientHeight);
    });
    drawKey(pen, legend, box);
    return savePng(pen.canvas, stemOf(title));
  };
  addButtons(scene, title, { "Save PNG": save });
}
