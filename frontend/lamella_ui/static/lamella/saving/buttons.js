// @ts-check
// The row of buttons below a table or a plot, and the name of what they save.
import { saveFigure } from "./files.js";

/** @typedef {() => Promise<string | void> | void} Action It may give words that say what it did. */

const HEADINGS = "summary, h1, h2, h3";
/** A judgement: a file name that is still read at a glance. */
const MOST_WORDS = 10;
/** A judgement: time enough to read a word. */
const SHOWN_MILLISECONDS = 4000;

/**
 * The words of the nearest heading before the element, without its remarks.
 * @param {Element} element
 * @returns {string}
 */
function headingOf(element) {
  for (let before = element.previousElementSibling; before; before = before.previousElementSibling) {
    const heading = before.matches(HEADINGS) ? before : before.querySelector(":scope.card-heading > h2");
    if (!heading) continue;
    const words = /** @type {Element} */ (heading.cloneNode(true));
    for (const remark of words.querySelectorAll(".quiet")) remark.remove();
    return (words.textContent ?? "").trim();
  }
  return element.parentElement ? headingOf(element.parentElement) : "";
}

/**
 * Its heading, after the name of the phase that it belongs to, if any.
 * @param {Element} element
 */
export function titleOf(element) {
  const facts = element.closest("[data-phase]")?.querySelector("h2 + *");
  const headings = new Set([facts ? headingOf(facts) : "", headingOf(element)]);
  return [...headings].join(" ").trim();
}

/**
 * A file's name without its ending.
 * @param {string} title
 */
export function stemOf(title) {
  const words = title.normalize("NFKC").toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? ["result"];
  return words.slice(0, MOST_WORDS).join("-");
}

/**
 * @param {Element} element
 * @param {string} title What the buttons save, for a screen reader.
 * @param {Record<string, Action>} actions By the words on their buttons.
 */
export function addButtons(element, title, actions) {
  const row = document.createElement("div");
  row.className = "saving";
  const status = row.appendChild(document.createElement("span"));
  status.ariaLive = "polite";
  const say = (/** @type {string} */ words) => (status.textContent = words);
  for (const [words, act] of Object.entries(actions)) {
    const button = row.appendChild(document.createElement("button"));
    button.type = "button";
    button.textContent = words;
    button.setAttribute("aria-description", title);
    button.addEventListener("click", async () => {
      try {
        say((await act()) ?? "");
        setTimeout(() => say(""), SHOWN_MILLISECONDS);
      } catch (error) {
        say(`That failed: ${error instanceof Error ? error.message : error}`);
      }
    });
  }
  // In a grid the buttons would take a cell of their own.
  if (/grid|flex/.test(getComputedStyle(element.parentElement ?? element).display)) {
    const pair = document.createElement("div");
    pair.className = "saving-pair";
    element.replaceWith(pair);
    pair.append(element);
  }
  element.after(row);
}

/**
 * @param {Element} element
 * @param {() => string} title
 * @param {() => string | Promise<string>} svg Draws the file.
 */
export function addFigureButtons(element, title, svg) {
  addButtons(element, title(), {
    "Save SVG": async () => saveFigure(await svg(), stemOf(title()), "svg"),
    "Save PNG": async () => saveFigure(await svg(), stemOf(title()), "png"),
  });
}
