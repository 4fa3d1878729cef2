// @ts-check
// A field of a form that stands for one place in the model.
import { h } from "./dom.js";
import { withProblems } from "./field-problems.js";
import { helpLink } from "./help.js";

/**
 * A control with its label, its help link, its problems and its hint.
 * @param {string} label
 * @param {import("./schema.js").Path} path
 * @param {any} content
 * @param {{hint?: string, wide?: boolean}} options
 */
export function labelled(label, path, content, { hint, wide = false } = {}) {
  return h("div", { class: wide ? "field wide" : "field" }, h("span", {}, label, helpLink(path, label)),
    withProblems(path, content), hint && h("span", { class: "hint" }, hint));
}
