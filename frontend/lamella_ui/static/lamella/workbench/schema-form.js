// @ts-check
// Controls for any part of the model, made from its JSON Schema.
import { fold, number } from "./controls.js";
import { button, fields, h, input, parsed, select, toggle } from "./dom.js";
import { bound, withProblems } from "./field-problems.js";
import { helpLink } from "./help.js";
import { choiceLabel, keyLabel, partLabels } from "./key-labels.js";
import { labelled } from "./labelled-field.js";
import { namesToPick, namesToSuggest } from "./pickers.js";
import { blank, formOf, MODEL, resolved, schemaAt, shapeOf } from "./schema.js";
import { at, change, edit, keysAt, listAt, removal, set } from "./store.js";
import { namesIn, numbersIn, separatorOf, valuesIn } from "./typed-values.js";

export { labelled };

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {import("./schema.js").Schema} Schema */

/**
 * A place to be drawn.
 * @typedef {object} Slot
 * @property {Schema} schema Resolved.
 * @property {Path} path
 * @property {string} name The accessible name of its control.
 * @property {string} key The nearest key of a section, at the place or above it.
 * @property {string} section The name of the class that has that key.
 * @property {Schema} root
 * @property {any} [implied] What applies while the model is silent.
 */

/**
 * @typedef {object} FormOptions
 * @property {Schema} [schema] Of the section. By default the model's schema says what is at the path.
 * @property {Schema} [root] Holds the definitions; by default `schema` if that has any, or else the model's.
 * @property {string[]} [only] These keys, in this order.
 * @property {string[]} [without] All keys but these.
 * @property {Record<string, string>} [labels] In place of the usual ones.
 * @property {Record<string, (slot: Slot) => any>} [controls] In place of the usual ones. They should use `bound`.
 * @property {Record<string, any>} [implied] What a file gives for the keys that the model leaves out.
 * @property {string} [prefix] Of the accessible names.
 * @property {boolean} [hints] Whether each key's description is shown; true by default.
 */

/** An entry of a longer list or mapping is folded. A judgement: about a screenful of fields. */
const MOST_OPEN_ENTRIES = 3;

/** @param {Slot} slot */
const properties = (slot) => ({ "aria-label": slot.name, ...bound(slot.path) });

/**
 * @param {Slot} slot
 * @param {string | number} step
 * @param {Schema} schema
 * @param {string} name
 * @returns {Slot}
 */
const inner = (slot, step, schema, name) =>
  ({ ...slot, schema: resolved(schema, slot.root), path: [...slot.path, step], name, implied: undefined });

/**
 * An entry of a list or a mapping is emptied and not removed, as it has a button for that.
 * @param {Slot} slot
 * @param {any} value
 */
function write(slot, value) {
  const { path } = slot;
  if (value !== "") return set(path, value);
  if (path.at(-1) !== slot.key) return edit(() => change(path, blank(slot.schema, slot.root)));
  const isInEntry = shapeOf(schemaAt(path.slice(0, -2))) === "mapping";
  return edit(() => (isInEntry ? { removals: [path] } : removal(path)));
}

/**
 * Adds to a list, which need not be there yet.
 * @param {Path} path
 * @param {any} entry
 */
export const appendTo = (path, entry) =>
  edit(() => (listAt(path).length ? change([...path, listAt(path).length], entry) : change(path, [entry])));

/**
 * @param {Slot} slot
 * @param {string[][]} options
 */
function choice(slot, options) {
  const usual = options.find(([value]) => value === slot.implied)?.[1];
  const unset = usual ? `${usual} (default)` : "Not given";
  return select([["", unset], ...options], at(slot.path) ?? "", (/** @type {any} */ value) => write(slot, value),
    properties(slot));
}

/** @param {Slot} slot */
function yesOrNo(slot) {
  const choose = (/** @type {any} */ value) => write(slot, value);
  if (slot.implied != null) return toggle("Yes", at(slot.path) ?? slot.implied, choose, properties(slot));
  return select([["", "Automatic"], [true, "Yes"], [false, "No"]], at(slot.path) ?? "", choose, properties(slot));
}

/**
 * @param {Slot} slot
 * @param {(text: string) => any} read
 * @param {(value: any) => any} show
 */
function typed(slot, read, show = (value) => value) {
  const placeholder = slot.implied == null ? null : String(show(slot.implied));
  const enter = (/** @type {string} */ text) => write(slot, text === "" ? "" : read(text));
  return input(show(at(slot.path)), enter, { ...properties(slot), placeholder });
}

/**
 * Where leaving a key out gives its default, the word "none" says that there is to be no number.
 * @param {Slot} slot
 */
function plainNumber(slot) {
  const read = (/** @type {string} */ entered) => (["none", "null"].includes(entered) ? null : parsed(entered));
  return typed(slot, read, (value) => (value === null && slot.implied != null ? "none" : value));
}

/** @param {Slot} slot */
function text(slot) {
  const names = slot.path.at(-1) === slot.key ? namesToPick(slot.path, slot.section) : null;
  return names ? choice(slot, names.map((name) => [name, name])) : typed(slot, String);
}

/**
 * A box for each value. Several typed into one box, such as 20-22, fill those that follow.
 * @param {Slot} slot
 */
function tuple(slot) {
  const parts = slot.schema.prefixItems ?? [];
  const labels = partLabels(slot.key, parts.length);
  const boxes = parts.map((schema, index) => {
    const part = inner(slot, index, schema, `${slot.name} ${labels[index]}`);
    const shape = shapeOf(part.schema);
    if (shape === "adjustable" && at(part.path) != null) return number(part.path, part.name);
    const enter = (/** @type {string} */ entered) => edit(() => {
      const several = labels[0] === "from" ? numbersIn(entered) : valuesIn(entered);
      let given = shape === "text" ? namesIn(entered, slot.key) : several;
      if (given.length < 2 || given.length > parts.length - index) given = [entered === "" ? "" : parsed(entered)];
      const values = parts.map((_, place) => given[place - index] ?? listAt(slot.path)[place] ?? "");
      if (values.every((value) => value === "") && slot.path.at(-1) === slot.key) return removal(slot.path);
      return change(slot.path, values.map((value, place) => (value === "" ? slot.implied?.[place] ?? null : value)));
    });
    const placeholder = String(slot.implied?.[index] ?? labels[index]);
    return input(at(part.path), enter, { ...properties(part), placeholder, title: labels[index] });
  });
  return h("div", { class: "row" }, boxes);
}

/**
 * @param {Slot} slot
 * @param {string[]} values
 */
function switches(slot, values) {
  /** @returns {string[]} */
  const chosen = () => (Array.isArray(at(slot.path)) ? at(slot.path) : slot.implied ?? []);
  const boxes = values.map((value) => {
    const mark = (/** @type {boolean} */ isOn) => edit(() =>
      change(slot.path, [...chosen().filter((other) => other !== value), ...(isOn ? [value] : [])]));
    return toggle(value === "b" ? "Isotropic B" : choiceLabel(value), chosen().includes(value), mark, bound(slot.path));
  });
  return h("div", { class: "switches", role: "group", "aria-label": slot.name }, boxes);
}

/**
 * One entry of a list or a mapping, with its button to remove it.
 * @param {Slot} slot
 * @param {string} title
 * @param {number} count Of all the entries.
 */
function entry(slot, title, count) {
  const remove = () => edit(() => ({ removals: [slot.path] }));
  const cross = button("×", remove, { "aria-label": `Remove ${slot.name}` });
  if (shapeOf(slot.schema) !== "section") {
    const content = h("div", {}, withProblems(slot.path, control(slot)));
    return h("div", { class: "entry" }, h("span", { class: "entry-name" }, title), content, cross);
  }
  const form = () => schemaForm(slot.path, { schema: slot.schema, root: slot.root, prefix: slot.name, hints: false });
  const folded = fold(JSON.stringify(slot.path), title, form, count <= MOST_OPEN_ENTRIES, [slot.path]);
  return h("div", { class: "entry" }, h("div", {}, withProblems(slot.path, folded)), cross);
}

/** @param {Slot} slot */
function list(slot) {
  const item = resolved(slot.schema.items ?? {}, slot.root);
  const shape = shapeOf(item);
  const joined = (/** @type {any} */ value) => [value ?? []].flat().join(`${separatorOf(slot.key)} `);
  if (item.enum) return switches(slot, item.enum);
  if (shape === "number") return typed(slot, valuesIn, joined);
  if (shape === "text") return typed(slot, (entered) => namesIn(entered, slot.key), joined);
  /** @type {any[]} */
  const values = listAt(slot.path);
  const entries = values.map((_, index) =>
    entry(inner(slot, index, item, `${slot.name} ${index + 1}`), `No. ${index + 1}`, values.length));
  const add = () => appendTo(slot.path, blank(item, slot.root));
  return h("div", {}, entries, button("Add", add, { ...bound(slot.path), "aria-label": `Add to ${slot.name}` }));
}

/**
 * A field for the name of a new entry of a mapping.
 * @param {Path} path
 * @param {string} label
 * @param {() => any} start What the entry holds at first.
 */
export function nameAdder(path, label, start) {
  const suggestions = namesToSuggest(path);
  const id = `names-${encodeURIComponent(JSON.stringify(path))}`;
  const onchange = (/** @type {Event} */ event) => {
    const box = /** @type {HTMLInputElement} */ (event.target);
    const name = box.value.trim();
    box.value = "";
    if (!name) return;
    edit(() => {
      if (keysAt(path).includes(name)) throw new Error(`The name ${name} is taken.`);
      return change([...path, name], start());
    });
  };
  const usual = label.startsWith("Add to") ? "Name of a new entry" : label;
  const placeholder = suggestions.length ? `${usual}, such as ${suggestions[0]}` : usual;
  const more = { "data-path": JSON.stringify(path), "aria-label": label, placeholder, onchange, list: id };
  return h("div", { class: "adder" }, input("", null, more),
    h("datalist", { id }, suggestions.map((name) => h("option", { value: name }))));
}

/** @param {Slot} slot */
function mapping(slot) {
  const item = resolved(slot.schema.additionalProperties || {}, slot.root);
  const names = keysAt(slot.path);
  const entries = names.map((name) => entry(inner(slot, name, item, `${slot.name} ${name}`), name, names.length));
  return h("div", {}, entries, nameAdder(slot.path, `Add to ${slot.name}`, () => blank(item, slot.root)));
}

/** @param {Schema} form */
function formLabel(form) {
  const tag = form.const ?? form.properties?.kind?.const;
  if (tag) return choiceLabel(tag);
  /** @type {Record<string, string>} */
  const labels = {
    adjustable: "One number", number: "A count", text: "A name or formula", tuple: "One for each direction",
    list: "A list", mapping: "Values by name", section: "Coefficients",
  };
  return labels[shapeOf(form)] ?? "A choice";
}

/**
 * A symbol, or operators with semicolons between them.
 * @param {Slot} slot
 */
const spaceGroup = (slot) => typed(slot, (entered) => (entered.includes(",") ? namesIn(entered, slot.key) : entered),
  (value) => [value ?? []].flat().join("; "));

/**
 * A choice of form, and the control of the one chosen.
 * @param {Slot} slot
 */
function union(slot) {
  const forms = slot.schema.forms ?? [];
  if (slot.key === "space_group") return spaceGroup(slot);
  const own = formOf(forms, at(slot.path));
  const usual = formOf(forms, slot.implied);
  const form = own ?? usual;
  const choose = (/** @type {number | ""} */ index) =>
    (index === "" ? write(slot, "") : edit(() => change(slot.path, blank(forms[index], slot.root))));
  const options = forms.map((member, index) => [index, formLabel(member)]);
  const unset = ["", usual ? `${formLabel(usual)} (default)` : "Not given"];
  const chooser = select([unset, ...options], own ? forms.indexOf(own) : "", choose,
    { "data-path": JSON.stringify(slot.path), "aria-label": `Form of ${slot.name}` });
  const implied = form === usual ? slot.implied : undefined;
  return h("div", { class: "union" }, chooser, form && control({ ...slot, schema: form, implied }));
}

/**
 * The control of a place, without a label.
 * @param {Slot} slot
 * @returns {any}
 */
export function control(slot) {
  const { schema, path, root } = slot;
  switch (shapeOf(schema)) {
    case "constant": return null;
    case "union": return union(slot);
    case "choice": return choice(slot, (schema.enum ?? []).map((value) => [value, choiceLabel(value)]));
    case "section": {
      const prefix = path.at(-1) === slot.key ? "" : slot.name;
      return schemaForm(path, { schema, root, prefix, implied: slot.implied });
    }
    case "mapping": return mapping(slot);
    case "tuple": return tuple(slot);
    case "list": return list(slot);
    case "switch": return yesOrNo(slot);
    case "text": return text(slot);
    case "adjustable": return number(path, slot.name, slot.implied);
    default: return plainNumber(slot);
  }
}

/**
 * A description, with the keys that it names given as their labels.
 * @param {Schema} schema
 */
const hintOf = (schema) =>
  schema.description?.replace(/`([^`]*)`/g, (_, word) => `“${/^\w+$/.test(word) ? keyLabel(word) : word}”`);

/**
 * A section within a section. One that is optional can be put in empty, and taken out whole.
 * @param {Slot} slot
 * @param {string} label
 * @param {string} prefix
 */
function subsection(slot, label, prefix) {
  const { schema, path, root } = slot;
  const isGiven = at(path) != null;
  const flip = () => edit(() => (isGiven ? removal(path) : change(path, blank(schema, root))));
  const verb = isGiven ? "Remove" : "Add";
  const content = () => [
    h("p", { class: "hint" }, hintOf(schema), helpLink(path, label)),
    schemaForm(path, { schema, root, prefix: prefix && slot.name, implied: slot.implied }),
    // A section with keys that are needed comes into being when one of them is filled in.
    schema.default === null && (isGiven || !schema.required)
      && button(verb, flip, { "aria-label": `${verb} ${slot.name}` }),
  ];
  return h("div", { class: "wide" }, withProblems(path, fold(JSON.stringify(path), label, content, isGiven, [path])));
}

/**
 * Whether a control needs the whole width of the form.
 * @param {Slot} slot
 */
function isWide({ schema, path, root, implied }) {
  const form = schema.forms ? formOf(schema.forms, at(path) ?? implied) ?? {} : schema;
  const shape = shapeOf(form);
  if (shape === "list") return !["number", "text"].includes(shapeOf(resolved(form.items ?? {}, root)));
  return shape === "section" || shape === "mapping";
}

/**
 * A field for each key of the section at `path`, to be put in `fields`.
 * @param {Path} path
 * @param {FormOptions} options
 * @returns {any[]}
 */
export function schemaFields(path, options = {}) {
  const { only, without = [], prefix = "", hints = true } = options;
  const root = options.root ?? (options.schema?.$defs ? options.schema : MODEL);
  const holder = options.schema ? resolved(options.schema, root) : schemaAt(path);
  const section = holder.section ?? holder.title ?? "";
  const all = holder.properties ?? {};
  const keys = (only ?? Object.keys(all)).filter((key) => key in all && !without.includes(key));
  return keys.flatMap((key) => {
    const schema = resolved(all[key], root);
    if (shapeOf(schema) === "constant") return [];
    const label = options.labels?.[key] ?? keyLabel(key, section, all[key]);
    const name = prefix ? `${prefix} ${label}` : label;
    const implied = options.implied?.[key] ?? schema.default ?? undefined;
    const slot = { schema, path: [...path, key], name, key, section, root, implied };
    const own = options.controls?.[key];
    if (!own && shapeOf(schema) === "section") return [subsection(slot, label, prefix)];
    const hint = hints ? hintOf(schema) : undefined;
    return [labelled(label, slot.path, (own ?? control)(slot), { hint, wide: isWide(slot) })];
  });
}

/**
 * The form of the section at `path`.
 * @param {Path} path
 * @param {FormOptions} options
 */
export const schemaForm = (path, options = {}) => fields(schemaFields(path, options));

/**
 * A form that is made only once it is opened, which a problem in it does.
 * @param {string} title
 * @param {Path} path
 * @param {FormOptions} options
 */
export function schemaFold(title, path, options = {}) {
  const all = Object.keys((options.schema ?? schemaAt(path)).properties ?? {});
  const keys = (options.only ?? all).filter((key) => all.includes(key) && !options.without?.includes(key));
  const places = keys.map((key) => [...path, key]);
  return keys.length > 0 && fold(JSON.stringify([title, path]), title, () => schemaForm(path, options), false, places);
}
