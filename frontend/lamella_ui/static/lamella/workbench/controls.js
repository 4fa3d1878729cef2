// Controls that are bound to a place in the model.
import { button, h, input, parsed, select, short } from "./dom.js";
import { bound, problemsWithin, withProblems } from "./field-problems.js";
import { refineBox, stateCaption } from "./freedom.js";
import { inspection } from "./inspection.js";
import { labelled } from "./labelled-field.js";
import { apply, at, change, edit, enqueue, isMapping, notify, removal, set, state } from "./store.js";

const folds = new Map();
const indexes = new WeakMap();

export function parameterAt(path) {
  const { parameters } = inspection();
  if (!indexes.has(parameters)) indexes.set(parameters, new Map(parameters.map((one) => [JSON.stringify(one.path), one])));
  return indexes.get(parameters).get(JSON.stringify(path));
}

const written = (path) => (isMapping(at(path)) ? at(path).value : at(path));
const isConstant = (value) => typeof value === "number" || /^[-+*/\d.\s()]+$/.test(value ?? "");

/** Sets `refine`, `min` or `max`, turning a plain number into a mapping. */
export function setOption(path, key, value, fallback) {
  return edit(() => {
    if (value === "") return isMapping(at(path)) ? { removals: [[...path, key]] } : {};
    if (isMapping(at(path))) return change([...path, key], value);
    return change(path, { value: at(path) ?? parameterAt(path)?.value ?? fallback, [key]: value });
  });
}

function setNumber(path, value) {
  return edit(() => {
    if (value === "") return Array.isArray(at(path.slice(0, -1))) ? change(path, 0) : removal(path);
    return change(isMapping(at(path)) && isConstant(value) ? [...path, "value"] : path, value);
  });
}

// A plain number is no parameter until it is written as a mapping, and some only once they are pinned too.
function slide(path, label, fallback) {
  return enqueue(async () => {
    const { text, found, history } = state, value = written(path) ?? fallback;
    if (found.problems.length) return;
    for (const mapping of [{ value }, { value, refine: false }]) if (!parameterAt(path)) await apply(change(path, mapping));
    if (parameterAt(path)) {
      state.slid = parameterAt(path).name;
      if (state.text !== text) state.history = [...history, text];
    } else {
      Object.assign(state, { text, found, history });
      throw new Error(`${label} cannot move by itself: symmetry or another number fixes it.`);
    }
  });
}

/** A number or expression, with its refine switch and a way to the slider. `fallback` applies where the model is silent. */
export function number(path, label, fallback) {
  const parameter = parameterAt(path), own = written(path), implied = parameter?.value ?? fallback;
  const placeholder = typeof implied === "number" ? short(implied) : implied, refinable = isConstant(own ?? implied);
  return h("div", {}, withProblems(path, h("div", { class: "value" },
    input(own, (text) => setNumber(path, parsed(text)), { "aria-label": label, placeholder, ...bound(path) }),
    refinable && [
      refineBox(path, label, (free) => setOption(path, "refine", free, fallback)),
      button("↔", () => slide(path, label, fallback), { class: "slide", title: "Put on the slider", "aria-label": `Slide ${label}` }),
    ]), refinable && stateCaption(path, label)));
}

export const numberField = (label, path, fallback, hint) => labelled(label, path, number(path, label, fallback), { hint });

export const choiceField = (label, path, options, unset) =>
  labelled(label, path, select([["", unset], ...options], at(path) ?? "", (value) => set(path, value), { "aria-label": label, ...bound(path) }));

/** A section that is made only while it is open, as atom tables can be long. A problem at one of its `places` opens it. */
export function fold(key, title, content, usually = false, places) {
  if (!folds.has(key) && places?.some((path) => problemsWithin(path).length)) folds.set(key, true);
  const open = folds.get(key) ?? usually;
  const onclick = (event) => {
    event.preventDefault();
    folds.set(key, !open);
    notify();
  };
  return h("details", { class: "fold", open }, h("summary", { onclick }, title), open && content());
}

export const step = (count, title, complete, ...content) =>
  h("section", { class: `card step${complete ? " complete" : ""}`, "aria-label": title }, h("h2", {}, h("span", {}, count), title), content);
