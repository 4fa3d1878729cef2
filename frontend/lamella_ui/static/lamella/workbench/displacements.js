// @ts-check
// The displacements of a crystal's atoms: from B to anisotropic U, and back.
import { fold, number } from "./controls.js";
import { button, h, short, table, toggle } from "./dom.js";
import { inspection } from "./inspection.js";
import { keyLabel } from "./key-labels.js";
import { atomLabels } from "./pickers.js";
import { at, edit, isMapping, listAt } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

const U_KEYS = ["u11", "u22", "u33", "u12", "u13", "u23"];
/** Of Å². A judgement: far below any esd, and enough to write the cosine of a right angle as 0. */
const DECIMALS = 7;

/** @param {number} value */
const rounded = (value) => Number(value.toFixed(DECIMALS));

/** @param {string} name Of the phase. */
const formsOf = (name) => inspection().displacements?.[name] ?? {};

/**
 * @param {string} name
 * @param {string} group
 * @param {boolean} isOn
 */
function groupChange(name, group, isOn) {
  const path = ["phases", name, "refine"];
  /** @type {string[]} */
  const groups = listAt(path);
  return { path, value: [...groups.filter((other) => other !== group), ...(isOn ? [group] : [])] };
}

/**
 * A written B keeps its atom isotropic, so it becomes the U of the same sphere. One that is held or tied stays.
 * @param {string} name
 */
function toAnisotropic(name) {
  if (!inspection().displacements?.[name]) throw new Error("Mend the model's mistakes first, as B is not yet known.");
  const changes = [];
  const removals = [];
  for (const [label, forms] of Object.entries(formsOf(name))) {
    const atom = ["phases", name, "atoms", label];
    const b = at([...atom, "b"]);
    if (!(typeof b === "number" || (isMapping(b) && b.refine !== false))) continue;
    changes.push(...U_KEYS.map((key) => ({ path: [...atom, key], value: rounded(forms.u[key]) })));
    removals.push([...atom, "b"]);
  }
  return { changes: [groupChange(name, "anisotropic", true), ...changes], removals };
}

/**
 * Gives atoms their equivalent B in place of U.
 * @param {string} name
 * @param {string[]} labels
 */
function toIsotropic(name, labels) {
  const atoms = ["phases", name, "atoms"];
  return {
    changes: labels.map((label) => ({ path: [...atoms, label, "b"], value: rounded(formsOf(name)[label].b) })),
    removals: labels.flatMap((label) => U_KEYS.map((key) => [...atoms, label, key])),
  };
}

/** @param {string} name */
const anisotropicLabels = (name) => atomLabels(name).filter((label) =>
  formsOf(name)[label]?.is_anisotropic || U_KEYS.some((key) => at(["phases", name, "atoms", label, key]) != null));

/**
 * The switches that refine something of all the atoms or modes of a phase.
 * @param {string} name
 * @param {Record<string, string>} groups Their labels.
 */
export function refineSwitches(name, groups) {
  const path = ["phases", name, "refine"];
  const isCrystal = at(["phases", name, "kind"]) === "crystal";
  const switches = Object.entries(groups).map(([group, label]) => {
    const flip = (/** @type {boolean} */ isOn) => edit(() => {
      if (isCrystal && isOn && group === "anisotropic") return toAnisotropic(name);
      return { changes: [groupChange(name, group, isOn)] };
    });
    return toggle(label, listAt(path).includes(group), flip, { "data-path": JSON.stringify(path) });
  });
  return h("div", { class: "switches", role: "group", "aria-label": "Refine for all atoms" },
    h("strong", {}, "Refine"), switches);
}

/**
 * An atom's B, or its equivalent B while it is anisotropic.
 * @param {string} name
 * @param {string} label
 * @param {number | undefined} fromFile
 */
export function bCell(name, label, fromFile) {
  const path = ["phases", name, "atoms", label, "b"];
  const forms = formsOf(name)[label];
  if (!forms?.is_anisotropic) return number(path, `${label} b`, forms?.b ?? fromFile);
  return h("span", { class: "equivalent", title: "The equivalent of its anisotropic U" }, `${short(forms.b, 3)} (eq.)`);
}

/**
 * @param {string} name
 * @param {string} label
 */
function tensorRow(name, label) {
  const atom = ["phases", name, "atoms", label];
  const forms = formsOf(name)[label];
  const cells = U_KEYS.map((key) => number([...atom, key], `${label} ${key}`, forms && rounded(forms.u[key])));
  const back = () => edit(() => toIsotropic(name, [label]));
  const more = { "aria-label": `Make ${label} isotropic` };
  return [label, ...cells, forms && button("To B", back, more)];
}

/**
 * The U of the atoms that have them.
 * @param {string} name
 */
export function tensorFold(name) {
  const labels = anisotropicLabels(name);
  const allBack = () => edit(() => {
    const { changes, removals } = toIsotropic(name, labels);
    return { changes: [groupChange(name, "anisotropic", false), ...changes], removals };
  });
  const content = () => [
    table(["Atom", ...U_KEYS.map((key) => keyLabel(key)), ""], labels.map((label) => tensorRow(name, label))),
    inspection().displacements?.[name] && button("Make all atoms isotropic", allBack),
  ];
  const places = labels.flatMap((label) => U_KEYS.map((key) => ["phases", name, "atoms", label, key]));
  return labels.length > 0 && fold(`tensors:${name}`, "Displacement ellipsoids", content, false, places);
}
