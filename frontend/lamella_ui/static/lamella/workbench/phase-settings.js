// @ts-check
// The less usual settings of each kind of phase, and the ways to a phase that no file brings.
import { fold, number } from "./controls.js";
import { refineSwitches } from "./displacements.js";
import { button, fields, select, table } from "./dom.js";
import { keyLabel } from "./key-labels.js";
import { restraintFold } from "./restraints.js";
import { nameAdder, schemaFields, schemaFold, schemaForm } from "./schema-form.js";
import { at, change, edit, keysAt, listAt } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

const SAMPLE_KEYS = ["broadening", "texture"];
const LAYER_TENSOR_KEYS = ["b11", "b22", "b33", "b12", "b13", "b23"];
/** What a crystal and a Pawley phase have in common. */
const LATTICE_KEYS = ["file", "block", "space_group", "cell", "broadening"];
const WEIGHT_KEYS = ["mass", "mass_uncertainty", "composition", "rir"];

/**
 * By kind of phase: the keys that phases.js draws, and the folds of others. A last fold takes any that remain.
 * @type {Record<string, {front: string[], folds: Record<string, string[]>}>}
 */
const LAYOUTS = {
  crystal: {
    front: ["cell", "atoms", "refine", "restraints", ...SAMPLE_KEYS],
    folds: { "Rigid bodies": ["rigid_bodies"], "Magnetism and magnetic form factors": ["magnetic"] },
  },
  pawley: {
    front: ["cell", "space_group", "method", ...SAMPLE_KEYS],
    folds: { "Weight of the phase": WEIGHT_KEYS, "Held intensities": ["intensities"] },
  },
  stack: {
    front: ["cell", "layers", "transitions", "mean_thickness", "refine", "built", ...SAMPLE_KEYS],
    folds: {
      "Thickness and width of the crystallites": ["thickness", "width", "width_model", "lognormal_thickness"],
      "Clustered and uneven faults": ["ordered_part", "ordered_thickness", "spread", "memory"],
      "Interlayers and oriented mounts": ["rods", "sigma_star", "interlayers"],
      "Cation mixing": ["mixing"],
    },
  },
  distorted: {
    front: ["refine", ...SAMPLE_KEYS],
    folds: {
      "Parent and child": ["parent", "child", "isodistort", "origin", "space_group", "basis", "of_parent"],
      "Amplitudes, B and occupancies by name": ["amplitudes", "b_of", "order"],
    },
  },
  particle: { front: SAMPLE_KEYS, folds: { "Form factors": ["form_factors"] } },
  measured: { front: ["file", "shift"], folds: { "Weight of the phase": WEIGHT_KEYS } },
};

/** What each kind starts as when it comes from no file. Its fields ask for the rest. */
const NEW_PHASES = new Map([
  ["pawley", "A Pawley phase: a cell and a space group"],
  ["crystal", "A crystal, atom by atom"],
  ["measured", "The measured pattern of a pure phase"],
  ["distorted", "A parent with symmetry modes"],
]);

/**
 * One fold that holds the folds of a phase's remaining keys.
 * @param {string} name
 * @param {string} kind
 * @param {string[]} drawn Further keys that have a field already.
 */
export function phaseFolds(name, kind, drawn = []) {
  const base = ["phases", name];
  const layout = Object.hasOwn(LAYOUTS, kind) ? LAYOUTS[kind] : { front: [], folds: {} };
  const without = [...layout.front, ...drawn];
  const content = () => [
    Object.entries(layout.folds).map(([title, only]) => schemaFold(title, base, { only, without })),
    schemaFold(kind === "stack" ? "Method and explicit sequences" : "Further settings", base,
      { without: [...without, ...Object.values(layout.folds).flat()] }),
  ];
  const others = [...keysAt(base), "file", "parent"].filter((key) => !without.includes(key));
  return [
    kind === "crystal" && restraintFold(name),
    fold(`more:${name}`, "More about this phase", content, false, others.map((key) => [...base, key])),
  ];
}

/**
 * The fields that a phase needs first, beside its cell or its shift.
 * @param {string} name
 * @param {string} kind
 */
export function leadingFields(name, kind) {
  const base = ["phases", name];
  /** @type {Record<string, string[]>} */
  const keys = {
    pawley: ["space_group", "method"],
    measured: ["file"],
    crystal: needsGroup(name) ? ["space_group"] : [],
  };
  return schemaFields(base, { only: keys[kind] ?? [], hints: false });
}

/** @param {string} name */
const needsGroup = (name) => at(["phases", name, "file"]) == null;

/**
 * Turns a crystal into a Pawley phase with its cell and group, or one with a CIF into a crystal.
 * @param {string} name
 * @param {string} kind
 */
export function kindButton(name, kind) {
  const base = ["phases", name];
  const convert = (/** @type {string} */ wanted) => () => edit(() => ({
    ...change([...base, "kind"], wanted),
    removals: keysAt(base).filter((key) => key !== "kind" && !LATTICE_KEYS.includes(key)).map((key) => [...base, key]),
  }));
  if (kind === "crystal") {
    return button("Make Pawley", convert("pawley"), { title: "Keep the cell and the group, and free the intensities" });
  }
  return kind === "pawley" && !needsGroup(name) && button("Use the CIF's atoms", convert("crystal"));
}

export function newPhaseChoice() {
  const add = (/** @type {string} */ kind) => kind && edit(() => {
    const taken = keysAt(["phases"]);
    let name = kind;
    for (let count = 2; taken.includes(name); count += 1) name = `${kind}-${count}`;
    return change(["phases", name], { kind });
  });
  return select([["", "Another kind of phase…"], ...NEW_PHASES], "", add, { "aria-label": "Another kind of phase" });
}

/**
 * What a layer has beyond the table of its atoms.
 * @param {Path} base Of the stack.
 * @param {string} layer
 */
export function layerSettings(base, layer) {
  const path = [...base, "layers", layer];
  const atoms = [...path, "atoms"];
  /** @type {{label?: string}[]} */
  const listed = listAt(atoms);
  const rows = () => listed.map((atom, index) => {
    const label = `${layer} ${atom?.label ?? `atom ${index + 1}`}`;
    const name = schemaFields([...atoms, index], { only: ["label"], prefix: label, hints: false });
    return [index + 1, name, ...LAYER_TENSOR_KEYS.map((key) => number([...atoms, index, key], `${label} ${key}`, 0))];
  });
  const tensors = () => table(["Atom", "Label", ...LAYER_TENSOR_KEYS.map((key) => keyLabel(key))], rows());
  const remove = () => edit(() => {
    /** @type {{from?: string, to?: string}[]} */
    const transitions = listAt([...base, "transitions"]);
    const own = transitions.flatMap((step, index) =>
      ([String(step?.from), String(step?.to)].includes(layer) ? [[...base, "transitions", index]] : []));
    return { removals: [path, ...own.toReversed()] };
  });
  return [
    schemaForm(path, { without: ["atoms"], prefix: `Layer ${layer}` }),
    listed.length > 0 && fold(JSON.stringify(atoms), "Labels and anisotropic terms", tensors),
    keysAt([...base, "layers"]).length > 1 && fields(button(`Remove layer ${layer}`, remove)),
  ];
}

/**
 * A fold for each transition, with the keys that the table of stacking vectors lacks.
 * @param {Path} path Of the transitions.
 */
export function transitionFolds(path) {
  /** @type {{from?: string, to?: string}[]} */
  const transitions = listAt(path);
  const without = ["from", "to", "p", "shift", "height"];
  const folds = () => transitions.map((step, index) => {
    const title = `Transition ${index + 1}: ${step?.from} to ${step?.to}`;
    return schemaFold(title, [...path, index], { without, prefix: `transition ${index + 1}` });
  });
  const places = transitions.flatMap((step, index) =>
    Object.keys(step ?? {}).filter((key) => !without.includes(key)).map((key) => [...path, index, key]));
  return fold(JSON.stringify(path), "Interlayer, spread and random shift of each", folds, false, places);
}

/**
 * The switches for all atoms of a stack, and the field that adds a layer.
 * @param {string} name
 */
export function layerTools(name) {
  const layers = ["phases", name, "layers"];
  const first = keysAt(layers).find((layer) => at([...layers, layer, "like"]) == null);
  const content = () => [
    refineSwitches(name, { coordinates: "Coordinates", b: "Isotropic B", anisotropic: "Anisotropic terms" }),
    fields(nameAdder(layers, "Name of a new layer", () => (first ? { like: first } : {}))),
  ];
  const isInUse = listAt(["phases", name, "refine"]).length > 0;
  return fold(`layers:${name}`, "Refine all atoms, or add a layer", content, isInUse);
}
