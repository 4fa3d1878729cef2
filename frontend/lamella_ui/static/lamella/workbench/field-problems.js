// @ts-check
// A mistake in the model, shown at its field and in the form's words.
import { h } from "./dom.js";
import { keyLabel, placeLabel } from "./key-labels.js";
import { state } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

/**
 * @typedef {object} Problem
 * @property {string} message As the command line gives it, with the key.
 * @property {Path | null} [path]
 * @property {string} [reason] The message for a place that is already named.
 */

/**
 * @param {Path} path
 * @param {Path} outer
 */
export const isWithin = (path, outer) => outer.every((key, index) => String(key) === String(path[index]));

/**
 * The problems at a place or below it.
 * @param {Path} path
 * @returns {Problem[]}
 */
export function problemsWithin(path) {
  /** @type {Problem[]} */
  const problems = state.found.problems;
  const within = problems.filter((problem) => problem.path?.length && isWithin(problem.path, path));
  // A value that suits no form of its key is refused once for each. The first says enough.
  return within.filter((problem, index) => String(problem.path) !== String(within[index - 1]?.path));
}

/** @param {Problem} problem */
const reasonOf = (problem) =>
  (problem.reason ?? problem.message).replace(/`([a-z_0-9]+)`/g, (_, key) => `“${keyLabel(key)}”`).replaceAll("`", "");

/**
 * A problem for a list of messages, away from its field.
 * @param {Problem} problem
 * @param {number} known How many keys of its path need no naming.
 */
export function problemText(problem, known = 0) {
  const place = problem.path ? placeLabel(problem.path, known) : "";
  if (place) return `${place}: ${reasonOf(problem)}`;
  return problem.path?.length ? reasonOf(problem) : problem.message;
}

/** @param {Problem} problem */
const identity = (problem) => JSON.stringify([problem.path, problem.message]);

/**
 * The properties of a control that edits a place. A test finds by them which keys have a control.
 * @param {Path} path
 */
export const bound = (path) => ({
  "data-path": JSON.stringify(path),
  "aria-invalid": problemsWithin(path).length > 0 && "true",
  "aria-description": problemsWithin(path).map(reasonOf).join(" ") || null,
});

/**
 * The places that some elements edit.
 * @param {any[]} content
 * @returns {Path[]}
 */
export function pathsDrawn(content) {
  const elements = content.flat(Infinity).filter((node) => node instanceof Element);
  const controls = elements.flatMap((element) => [...element.querySelectorAll("[data-path]")]);
  return controls.map((control) => JSON.parse(control.getAttribute("data-path") ?? "[]"));
}

/**
 * Some content, followed by the problems within `path` that it does not show itself.
 * @param {Path} path
 * @param {any[]} content
 * @returns {any[]}
 */
export function withProblems(path, ...content) {
  const problems = problemsWithin(path);
  if (!problems.length) return content;
  const elements = content.flat(Infinity).filter((node) => node instanceof Element);
  const notes = elements.flatMap((element) => [element, ...element.querySelectorAll("[data-problem]")]);
  const shown = new Set(notes.map((note) => note.getAttribute("data-problem")));
  const rest = problems.filter((problem) => !shown.has(identity(problem))).map((problem) =>
    h("span", { class: "field-problem", "data-problem": identity(problem) }, problemText(problem, path.length)));
  return [...content, ...rest];
}

/**
 * Moves to the field of a problem.
 * @param {Problem} problem
 * @returns {boolean} Whether the forms show it now.
 */
export function goToField(problem) {
  const notes = [...document.querySelectorAll("[data-problem]")];
  const note = notes.find((element) => element.getAttribute("data-problem") === identity(problem));
  if (!note?.checkVisibility()) return false;
  note.scrollIntoView({ block: "center" });
  /** @type {HTMLElement | null | undefined} */
  const control = note.parentElement?.querySelector("[aria-invalid]") ?? note.parentElement?.querySelector("input");
  control?.focus({ preventScroll: true });
  return true;
}
