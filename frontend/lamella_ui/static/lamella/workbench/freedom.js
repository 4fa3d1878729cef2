// @ts-check
// Whether a number is free, held or left to the plan, and the controls that change that.
import { button, h } from "./dom.js";
import { isWithin } from "./field-problems.js";
import { inspection } from "./inspection.js";
import { at, edit, isMapping, keysAt, listAt, removal } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {import("./inspection.js").RefineState} RefineState */

/** @type {Record<RefineState, {word: string, meaning: string}>} */
const STATES = {
  free: { word: "free", meaning: "It is refined." },
  held: { word: "held", meaning: "It stays as it is." },
  planned: { word: "plan", meaning: "The automatic plan decides whether to refine it." },
  freed: { word: "plan: freed", meaning: "The automatic plan refined it in the last step." },
  "passed-over": { word: "plan: held", meaning: "The automatic plan did not need it in the last step." },
};

/** The switch of a crystal's `refine` that frees each key of its atoms. */
const ATOM_GROUPS = new Map(Object.entries({
  x: "coordinates", y: "coordinates", z: "coordinates", b: "b", occupancy: "occupancy",
  u11: "anisotropic", u22: "anisotropic", u33: "anisotropic", u12: "anisotropic", u13: "anisotropic",
  u23: "anisotropic",
}));

/** @type {WeakMap<object, Map<string, RefineState>>} */
const indexes = new WeakMap();

/**
 * Undefined while a mistake keeps the model from being built.
 * @param {Path} path
 * @returns {RefineState | undefined}
 */
export function stateAt(path) {
  const states = inspection().states ?? [];
  const own = at([...path, "refine"]);
  if (!states.length) return typeof own === "boolean" ? (own ? "free" : "held") : undefined;
  if (!indexes.has(states)) {
    indexes.set(states, new Map(states.map((place) => [JSON.stringify(place.path), place.state])));
  }
  return indexes.get(states)?.get(JSON.stringify(path)) ?? "held";
}

/**
 * The switch for all atoms or modes of a phase that covers a number, if it is on.
 * @param {Path} path
 */
function groupOf(path) {
  if (path[0] !== "phases") return undefined;
  const groups = new Map([["atoms", ATOM_GROUPS.get(String(path[4]))], ["amplitudes", "modes"], ["b_of", "b"]]);
  const group = groups.get(String(path[2]));
  return listAt([...path.slice(0, 2), "refine"]).includes(group) ? group : undefined;
}

/**
 * Turns a switch for all atoms off, and marks each number that it freed but the one at `path`.
 * @param {Path} path
 * @param {string} group
 */
function groupSplit(path, group) {
  const switches = [...path.slice(0, 2), "refine"];
  const marks = inspection().parameters.flatMap(({ path: other, freedom, value }) => {
    if (!other || freedom !== "marked" || other[1] !== path[1] || groupOf(other) !== group) return [];
    if (isWithin(other, path)) return [];
    const written = isMapping(at(other)) ? at(other) : { value: at(other) ?? value };
    return [{ path: other, value: { ...written, refine: true } }];
  });
  /** @type {string[]} */
  const groups = listAt(switches);
  return [{ path: switches, value: groups.filter((other) => other !== group) }, ...marks];
}

/**
 * A number that was held against its group's switch goes back to that switch first.
 * @param {Path} path
 */
const leaveToPlan = (path) => edit(() => {
  const group = groupOf(path);
  const changes = group && at([...path, "refine"]) !== false ? groupSplit(path, group) : [];
  if (at([...path, "refine"]) == null) return { changes };
  const isAllThatIsWritten = keysAt(path).length === 1 && typeof path.at(-1) === "string";
  if (!isAllThatIsWritten) return { changes, removals: [[...path, "refine"]] };
  return changes.length ? { changes, removals: [path] } : removal(path);
});

/**
 * A tick frees a number, an empty box holds it, and a dash shows that the plan decides.
 * @param {Path} path
 * @param {string} label
 * @param {(isFree: boolean) => void} mark
 */
export function refineBox(path, label, mark) {
  const refineState = stateAt(path) ?? "held";
  const isPlanned = refineState !== "free" && refineState !== "held";
  return h("input", {
    type: "checkbox",
    // A click on what the plan freed is meant to hold it.
    checked: at([...path, "refine"]) ?? (refineState === "free" || refineState === "freed"),
    indeterminate: isPlanned,
    title: STATES[refineState].meaning,
    "aria-label": `Refine ${label}`,
    "aria-description": STATES[refineState].meaning,
    onchange: (/** @type {Event} */ event) => mark(/** @type {HTMLInputElement} */ (event.target).checked),
  });
}

/**
 * The state in a word and, where the user chose it, the way back to the plan.
 * @param {Path} path
 * @param {string} label
 */
export function stateCaption(path, label) {
  const refineState = stateAt(path);
  const { word, meaning } = refineState ? STATES[refineState] : { word: "", meaning: null };
  const isUsersChoice = at([...path, "refine"]) != null || (refineState === "free" && groupOf(path) !== undefined);
  const back = { class: null, title: "Leave it to the plan", "aria-label": `Leave ${label} to the plan` };
  return h("div", { class: "refine-state", "data-state": refineState },
    h("span", { title: meaning }, word), isUsersChoice && button("↺ plan", () => leaveToPlan(path), back));
}
