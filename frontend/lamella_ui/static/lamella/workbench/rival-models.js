// @ts-check
// The models of a comparison: each is the draft or another file, with some named parameters held.
import { button, fields, h, input, parsed, select } from "./dom.js";
import { bound, withProblems } from "./field-problems.js";
import { labelled } from "./schema-form.js";
import { apply, at, change, edit, enqueue, filesOf, keysAt, set, upload } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

export const FIRST_MODELS = { "as given": {}, variant: {} };

/**
 * The whole mapping is written again, which keeps its order and what `within` refers to.
 * @param {Path} path Of the models.
 * @param {string} old
 * @param {string} name
 */
const rename = (path, old, name) => edit(() => {
  if (!name) throw new Error("A model of a comparison needs a name.");
  if (name !== old && keysAt(path).includes(name)) throw new Error(`The name ${name} is taken.`);
  const models = Object.entries(at(path)).map(([key, model]) =>
    [key === old ? name : key, model?.within === old ? { ...model, within: name } : model]);
  return change(path, Object.fromEntries(models));
});

/**
 * Sets a key of one model. Unlike other mappings, a model stays when it loses its last key.
 * @param {Path} path
 * @param {any} value
 */
const write = (path, value) => (value === "" ? edit(() => ({ removals: [path] })) : set(path, value));

/**
 * @param {Path} path Of the key `fix`.
 * @param {string} label
 */
function heldParameters(path, label) {
  const held = keysAt(path);
  const rows = held.map((name) => {
    const place = [...path, name];
    const release = () => write(held.length > 1 ? place : path, "");
    const enter = (/** @type {string} */ text) => (text === "" ? release() : set(place, parsed(text)));
    const box = input(at(place), enter, { ...bound(place), "aria-label": `${label} holds ${name} at` });
    return h("div", { class: "entry" }, h("span", { class: "entry-name" }, `${name} =`),
      h("div", {}, withProblems(place, box)), button("×", release, { "aria-label": `Free ${name} in ${label}` }));
  });
  const hold = (/** @type {string} */ name) => name && set([...path, name], 0);
  const more = { ...bound(path), "aria-label": `Hold a parameter in ${label}` };
  // Another file has parameters of its own, which the draft does not list.
  if (at([...path.slice(0, -1), "file"])) {
    return h("div", {}, rows, input("", hold, { ...more, placeholder: "Name a parameter of that file" }));
  }
  const free = keysAt(["parameters"]).filter((name) => !held.includes(name)).map((name) => [name, name]);
  const prompt = keysAt(["parameters"]).length ? "Hold a parameter…" : "The model has no named parameter";
  return h("div", {}, rows, select([["", prompt], ...free], "", hold, more));
}

/**
 * Uploads a model or a CIF without adding its phases to the draft.
 * @param {Path} path Of the key `file`.
 * @param {string} label
 */
function fileChooser(path, label) {
  const onchange = (/** @type {Event} */ event) => {
    const box = /** @type {HTMLInputElement} */ (event.target);
    const chosen = [...box.files ?? []];
    box.value = "";
    if (!chosen.length) return;
    enqueue(async () => {
      /** @type {{name: string, role: string}[]} */
      const files = await upload(chosen);
      const model = files.find((file) => file.role === "model") ?? files[0];
      await apply(change(path, model.name));
    });
  };
  return h("label", { class: "drop scripted slim wide" }, h("strong", {}, "Upload another model"),
    h("span", { class: "quiet" }, "or a CIF, with the files that it names"),
    h("input", { type: "file", multiple: true, "aria-label": `Upload another model for ${label}`, onchange }));
}

/**
 * @param {Path} path Of the models.
 * @param {string} name
 * @param {number} index
 */
function rival(path, name, index) {
  const place = [...path, name];
  const label = `Model ${index + 1}`;
  /**
   * @param {string} title
   * @param {string} key
   * @param {string[][]} options
   */
  const choice = (title, key, options) => {
    const keyPath = [...place, key];
    const more = { ...bound(keyPath), "aria-label": `${label} ${title.toLowerCase()}` };
    const choose = (/** @type {string} */ value) => write(keyPath, value);
    return labelled(title, keyPath, select(options, at(keyPath) ?? "", choose, more));
  };
  const others = keysAt(path).filter((other) => other !== name).map((other) => [other, other]);
  const renamed = (/** @type {string} */ text) => rename(path, name, text);
  const remove = () => write(place, "");
  return h("div", { class: "part", role: "group", "aria-label": label },
    h("div", { class: "row" }, input(name, renamed, { "aria-label": `${label} name` }),
      button("Remove", remove, { "aria-label": `Remove model ${index + 1}` })),
    withProblems(place, fields(
      labelled("Held parameters", [...place, "fix"], heldParameters([...place, "fix"], label)),
      choice("Starts from", "file", [["", "This model"], ...filesOf("model"), ...filesOf("structure")]),
      choice("Special case of", "within", [["", "Automatic"], ...others]),
      fileChooser([...place, "file"], label))));
}

/** @param {{path: Path}} slot */
export function rivalModels({ path }) {
  const add = () => edit(() => {
    let number = keysAt(path).length + 1;
    while (keysAt(path).includes(`model ${number}`)) number += 1;
    return change([...path, `model ${number}`], {});
  });
  return h("div", {}, keysAt(path).map((name, index) => rival(path, name, index)),
    h("div", { class: "actions" }, button("Add a model", add, bound(path))));
}
