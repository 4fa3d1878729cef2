// @ts-check
// The axes of a surface: a parameter for each, then from, to and points.
import { button, h, input, parsed, select, short, table } from "./dom.js";
import { bound } from "./field-problems.js";
import { at, change, edit, keysAt, listAt, removal, state, subscribe } from "./store.js";
import { numbersIn } from "./typed-values.js";

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {{name: string, label?: string, value: number, min?: number | null, max?: number | null}} Parameter */

const PARTS = ["from", "to", "points"];
/** Judgements of a first look: few points, as each is a refinement, and a span in which the peaks still overlap. */
const FIRST_POINTS = 7;
const USUAL_REACH = 0.2;
const CELL_REACH = 0.002;

/**
 * Those of the last sound draft, since a surface with no axis yet is not one.
 * @type {Parameter[]}
 */
let lastParameters = [];
subscribe(() => {
  if (state.found.parameters.length) lastParameters = state.found.parameters;
});

/** @returns {Parameter[]} The named ones first. */
function offeredParameters() {
  /** @type {Parameter[]} */
  const known = state.found.parameters.length ? state.found.parameters : lastParameters;
  const named = keysAt(["parameters"]).flatMap((name) => {
    const written = at(["parameters", name]);
    if (typeof written === "string") return [];
    const keys = typeof written === "number" ? { value: written } : written;
    return [known.find((parameter) => parameter.name === name) ?? { value: 0, ...keys, name }];
  });
  return [...named, ...known.filter((parameter) => !named.includes(parameter))];
}

/** @param {Parameter} parameter */
function firstSpan({ name, value, min, max }) {
  const isProbability = min === 0 && max === 1;
  const share = name.includes(".cell.") ? CELL_REACH : USUAL_REACH;
  const reach = isProbability ? Math.max(value, USUAL_REACH / 2) : share * (Math.abs(value) || 1);
  const from = Math.max(value - reach, min ?? -Infinity);
  const to = Math.min(value + reach, max ?? Infinity);
  const digits = share === CELL_REACH ? 5 : 2;
  // Rounding must not carry an end past its bound.
  const ends = [from, to].map((end) => (end === min || end === max ? end : Number(short(end, digits))));
  return [...ends, FIRST_POINTS];
}

/**
 * @param {Parameter} parameter
 * @param {Parameter[]} all
 */
function labelOf(parameter, all) {
  const label = parameter.label ?? parameter.name;
  const isShared = all.some((other) => other !== parameter && other.label === label);
  return isShared ? `${label} (${parameter.name})` : label;
}

/**
 * @param {Path} path Of one axis.
 * @param {string} label
 * @param {number} index
 */
function spanBox(path, label, index) {
  const enter = (/** @type {string} */ text) => edit(() => {
    const several = numbersIn(text);
    const given = several.length > 1 && several.length <= PARTS.length - index ? several : [parsed(text)];
    return change(path, PARTS.map((_, place) => given[place - index] ?? listAt(path)[place] ?? null));
  });
  return input(listAt(path)[index], enter, { ...bound([...path, index]), "aria-label": `${label} ${PARTS[index]}` });
}

/** @param {{path: Path}} slot */
export function surfaceAxes({ path }) {
  const parameters = offeredParameters();
  const names = keysAt(path);
  const rows = names.map((name, index) => {
    const parameter = parameters.find((offered) => offered.name === name);
    const label = `Axis ${index + 1}`;
    const remove = () => edit(() => removal([...path, name]));
    return [
      parameter ? labelOf(parameter, parameters) : name,
      ...PARTS.map((_, part) => spanBox([...path, name], label, part)),
      button("×", remove, { "aria-label": `Remove axis ${index + 1}` }),
    ];
  });
  const unused = parameters.filter((parameter) => !names.includes(parameter.name));
  const add = (/** @type {string} */ name) => {
    const parameter = unused.find((offered) => offered.name === name);
    if (parameter) edit(() => change([...path, name], firstSpan(parameter)));
  };
  const options = [["", "Add an axis…"], ...unused.map((offered) => [offered.name, labelOf(offered, parameters)])];
  const count = names.reduce((product, name) => product * Number(listAt([...path, name])[2]), 1);
  return h("div", {},
    rows.length > 0 && table(["Parameter", "From", "To", "Points", "Remove"], rows),
    rows.length > 0 && count > 1 && h("span", { class: "hint" }, `${count} refinements`),
    h("div", { class: "adder" }, select(options, "", add, { ...bound(path), "aria-label": "Add an axis" })));
}
