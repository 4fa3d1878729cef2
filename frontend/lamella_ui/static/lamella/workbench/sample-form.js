// @ts-check
// What the sample does to a phase's peaks: size, strain and texture, the same in all directions or not.
import { numberField } from "./controls.js";
import { fields, h, input, toggle } from "./dom.js";
import { bound, withProblems } from "./field-problems.js";
import { helpLink } from "./help.js";
import { parametersUnder } from "./inspection.js";
import { keyLabel } from "./key-labels.js";
import { labelled } from "./labelled-field.js";
import { schemaFields, schemaFold } from "./schema-form.js";
import { at, change, edit, keysAt, listAt, removal, set } from "./store.js";
import { valuesIn } from "./typed-values.js";

/** @typedef {import("./schema.js").Path} Path */

const SERIES_KEYS = ["size_harmonics", "strain_harmonics", "stephens"];
const LATTICE_KINDS = ["crystal", "distorted", "pawley"];

/**
 * A switch for a series whose terms the symmetry chooses, and those terms.
 * @param {Path} path
 * @param {() => object} switchOff The edit that does so.
 */
function series(path, switchOff = () => removal(path)) {
  const label = keyLabel(String(path.at(-1)));
  const flip = (/** @type {boolean} */ isOn) => edit(() => (isOn ? change(path, "auto") : switchOff()));
  const allowed = parametersUnder(path).map((parameter) => String(parameter.path?.at(-1)));
  const terms = [...new Set([...allowed, ...keysAt(path)])].map((term) => numberField(term, [...path, term]));
  return h("div", { class: "series" },
    withProblems(path,
      h("div", { class: "switches" }, h("span", { class: "row" },
        toggle(label, at(path) != null, flip, bound(path)), helpLink(path, label))),
      terms.length > 0 && fields(terms)));
}

/**
 * Takes away one model of texture, and the texture itself unless the other model is there.
 * @param {Path} texture
 * @param {string[]} keys
 * @param {string} other
 */
const textureRemoval = (texture, keys, other) =>
  ({ removals: at([...texture, other]) == null ? [texture] : keys.map((key) => [...texture, key]) });

/** @param {Path} texture */
function axisField(texture) {
  const path = [...texture, "axis"];
  const label = "Texture axis h k l";
  const enter = (/** @type {string} */ text) => {
    if (text === "") return edit(() => textureRemoval(texture, ["axis", "march"], "harmonics"));
    // Three digits with no spaces, as in 001, are three indices.
    return set(path, /^(-?\d){3}$/.test(text) ? text.match(/-?\d/g)?.map(Number) : valuesIn(text));
  };
  const more = { ...bound(path), "aria-label": label, placeholder: "none" };
  return labelled(label, path, input(listAt(path).join(" "), enter, more));
}

/**
 * @param {Path} base Of the phase.
 * @param {string} kind
 */
export function sampleForm(base, kind) {
  const broadening = [...base, "broadening"];
  const texture = [...base, "texture"];
  const harmonics = [...texture, "harmonics"];
  const hasLattice = LATTICE_KINDS.includes(kind);
  const hasAxis = hasLattice || at([...texture, "axis"]) != null;
  const hasRatio = kind === "stack" || kind === "particle"
    || at([...texture, "axis"]) != null || at([...texture, "march"]) != null;
  const seriesKeys = SERIES_KEYS.filter((key) => hasLattice || kind === "stack" || at([...broadening, key]) != null);
  return [
    fields(
      numberField("Size (Å)", [...broadening, "size"]),
      numberField("Strain Δd/d", [...broadening, "strain"]),
      hasAxis && axisField(texture),
      hasRatio && numberField("March-Dollase ratio", [...texture, "march"], 1)),
    seriesKeys.map((key) => series([...broadening, key])),
    (hasLattice || at(harmonics) != null)
      && series(harmonics, () => textureRemoval(texture, ["harmonics", "degree"], "axis")),
    at(harmonics) != null && fields(schemaFields(texture, { only: ["degree"], hints: false })),
    schemaFold("Gaussian broadening and rare faults", broadening, { without: ["size", "strain", ...SERIES_KEYS] }),
  ];
}
