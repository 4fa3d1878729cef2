// @ts-check
// Links from the forms to the manual. The site knows the schema, so it is asked for the place of a key.
import { h } from "./dom.js";
import { at } from "./store.js";

const KEY_ADDRESS = "/manual/key/";

/**
 * The kinds of phase, profile or analysis that the draft has along a path.
 * @param {(string | number)[]} path
 * @returns {string[]}
 */
function kindsAlong(path) {
  const kinds = path.map((_, index) => at([...path.slice(0, index), "kind"]));
  return kinds.filter((kind) => typeof kind === "string");
}

/**
 * A question mark that opens the manual at a key of the model. It is no Tab stop: F1 in a field follows it.
 * @param {(string | number)[]} path
 * @param {string} label What the form calls the key.
 * @returns {HTMLElement}
 */
export function helpLink(path, label) {
  const query = new URLSearchParams([
    ...path.map((key) => ["path", String(key)]),
    ...kindsAlong(path).map((kind) => ["kind", kind]),
  ]);
  return h("a", {
    class: "help",
    href: `${KEY_ADDRESS}?${query}`,
    target: "lamella-manual",
    tabindex: "-1",
    title: `${label} in the manual (F1)`,
    "aria-label": "Help",
  });
}

/**
 * Follows the link that is nearest to the focused control.
 * @param {KeyboardEvent} event
 */
function helpOnF1(event) {
  if (event.key !== "F1" || !(event.target instanceof Element)) return;
  const link = event.target.closest("#forms :has(a.help)")?.querySelector("a.help");
  if (!(link instanceof HTMLElement)) return;
  event.preventDefault();
  link.click();
}

document.addEventListener("keydown", helpOnF1);
