// @ts-check
// The restraints on a crystal's distances and angles.
import { fold } from "./controls.js";
import { button, h, input, parsed, select, table } from "./dom.js";
import { bound, withProblems } from "./field-problems.js";
import { helpLink } from "./help.js";
import { inspection } from "./inspection.js";
import { atomLabels } from "./pickers.js";
import { appendTo } from "./schema-form.js";
import { at, change, edit, listAt, removal } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

/** In Å and in degrees. A judgement: about the spread of one kind of bond among well-known structures. */
const USUAL_ESDS = { distance: 0.02, angle: 2 };

/**
 * The elements, each of which stands for all its atoms, and then the labels.
 * @param {string} name Of the phase.
 */
function atomNames(name) {
  const labels = atomLabels(name);
  const types = labels.map((label) =>
    at(["phases", name, "atoms", label, "type"]) ?? inspection().structures?.[name]?.atoms[label]?.type);
  const elements = types.flatMap((type) => String(type).match(/[A-Z][a-z]?/) ?? []);
  return [...new Set([...elements, ...labels])];
}

/**
 * @param {Path} path Of one restraint.
 * @param {string} label
 * @param {string[]} names
 */
function row(path, label, names) {
  const kind = at([...path, "angle"]) == null ? "distance" : "angle";
  const options = names.map((name) => [name, name]);
  const atoms = (kind === "angle" ? [0, 1, 2] : [0, 1]).map((index) => {
    const place = [...path, kind, index];
    const choose = (/** @type {string} */ name) => edit(() => {
      const written = at([...path, kind]) ?? [name, name];
      return change([...path, kind], written.with(index, name));
    });
    return select(options, at(place) ?? "", choose, { ...bound(place), "aria-label": `${label} atom ${index + 1}` });
  });
  const box = (/** @type {string} */ key, /** @type {string} */ word) => {
    const place = [...path, key];
    const enter = (/** @type {string} */ text) => edit(() => change(place, parsed(text)));
    return withProblems(place, input(at(place), enter, { ...bound(place), "aria-label": `${label} ${word}` }));
  };
  const all = path.slice(0, -1);
  const remove = () => edit(() => (listAt(all).length > 1 ? { removals: [path] } : removal(all)));
  return [
    kind === "angle" ? "Angle (°)" : "Distance (Å)", h("div", { class: "row" }, atoms), box("value", "target"),
    box("esd", "esd"), button("×", remove, { "aria-label": `Remove ${label}` }),
  ];
}

/** @param {string} name Of the phase. */
function restraintForm(name) {
  const path = ["phases", name, "restraints"];
  const names = atomNames(name);
  const [centre = "", ligand = centre] = names.includes("O") ? [names.find((other) => other !== "O"), "O"] : names;
  /** @type {unknown[]} */
  const restraints = listAt(path);
  const rows = restraints.map((_, index) => row([...path, index], `Restraint ${index + 1}`, names));
  const addDistance = () => appendTo(path, { distance: [centre, ligand], esd: USUAL_ESDS.distance });
  const addAngle = () => appendTo(path, { angle: [ligand, centre, ligand], esd: USUAL_ESDS.angle });
  return [
    h("p", { class: "hint" },
      "Each pulls all like bonds or angles towards a target. An element stands for all its atoms.",
      helpLink(path, "Restraints")),
    h("div", {}, withProblems(path, rows.length > 0 && table(["Of", "Atoms", "Target", "Esd", ""], rows))),
    h("div", { class: "actions" }, button("Restrain a distance", addDistance), button("Restrain an angle", addAngle)),
  ];
}

/** @param {string} name Of the phase. */
export const restraintFold = (name) =>
  fold(`restraints:${name}`, "Restraints", () => restraintForm(name), false, [["phases", name, "restraints"]]);
