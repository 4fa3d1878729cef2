// @ts-check
// The keys that name a file, a phase, a layer or an atom, and what the draft offers for each.
import { inspection, parametersUnder } from "./inspection.js";
import { at, keysAt, state } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

/** What a file is for, by the section whose key `file` names it. */
const FILE_ROLES = new Map([
  ["PatternSection", "pattern"], ["BackgroundCurve", "pattern"], ["MeasuredSection", "pattern"],
  ["ExternalStandardSection", "pattern"], ["SeriesStep", "pattern"], ["BatchPattern", "pattern"],
  ["InstrumentSection", "instrument"], ["CrystalSection", "structure"], ["PawleySection", "structure"],
  ["ParticleSection", "structure"],
]);
const STRUCTURE_KEYS = ["parent", "child", "target", "structure"];

/**
 * Files of another role come last but are offered, as a role is a guess.
 * @param {string} [role]
 * @returns {string[]}
 */
function fileNames(role) {
  /** @type {{name: string, role: string}[]} */
  const files = state.files;
  return files.toSorted((a, b) => Number(b.role === role) - Number(a.role === role)).map((file) => file.name);
}

/**
 * The names from which a text is chosen, or null if it is typed.
 * @param {Path} path
 * @param {string} section
 * @returns {string[] | null}
 */
export function namesToPick(path, section) {
  const key = String(path.at(-1));
  if (key === "file" || key === "isodistort") return fileNames(FILE_ROLES.get(section));
  if (STRUCTURE_KEYS.includes(key)) return fileNames("structure");
  // The standard of an Identify run is not yet a phase of the model.
  if (key === "phase" && keysAt(["phases"]).length) return keysAt(["phases"]);
  if (key === "interlayer") return keysAt([...path.slice(0, 2), "interlayers"]);
  const isLayer = section === "Transition" || (section === "LayerSection" && key === "like");
  return isLayer ? keysAt([...path.slice(0, 2), "layers"]) : null;
}

/**
 * The labels of a crystal's atoms, from its file and from the model.
 * @param {string | number} phase
 * @returns {string[]}
 */
export function atomLabels(phase) {
  const fromFile = inspection().structures?.[phase]?.atoms ?? {};
  return [...new Set([...Object.keys(fromFile), ...keysAt(["phases", phase, "atoms"])])];
}

/**
 * Names that a new entry of a mapping is likely to have.
 * @param {Path} path
 * @returns {string[]}
 */
export function namesToSuggest(path) {
  const key = String(path.at(-1));
  let names = parametersUnder(path).map((parameter) => String(parameter.path?.at(-1)));
  if (["scales", "particle_diameters", "calibrate"].includes(key)) names = keysAt(["phases"]);
  if (key === "fix") names = keysAt(["parameters"]);
  if (key === "axes") names = inspection().parameters.map((parameter) => parameter.name);
  if (["moments", "form_factors"].includes(key) && path[0] === "phases") names = atomLabels(path[1]);
  return names.filter((name) => at([...path, name]) === undefined);
}
