// @ts-check
// What the server found in the draft, beyond its keys. editing/inspection.py writes it.
import { state } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {"free" | "freed" | "planned" | "passed-over" | "held"} RefineState */

/**
 * @typedef {object} Inspection
 * @property {any} document
 * @property {{name: string, label: string, path: Path | null, value: number, freedom: string}[]} parameters
 * @property {Record<string, Record<string, any>>} instruments
 * @property {{path: Path, state: RefineState}[]} [states]
 * @property {Record<string, string | null>} [functions]
 * @property {Record<string, {space_group: string, atoms: Record<string, {type: string}>}>} [structures]
 * @property {Record<string, Record<string, {is_anisotropic: boolean, b: number, u: Record<string, number>}>>}
 *   [displacements]
 */

/** The keys that decide what the files of a phase or a pattern give. */
const SOURCE_KEYS = ["kind", "file", "block", "bank", "axis", "function"];

/** @type {Inspection | undefined} */
let lastBuilt;

/** @type {WeakMap<Inspection, Inspection>} */
const completed = new WeakMap();

/**
 * A mistake stops the server early. What it last found of each phase and pattern stays while that has the same
 * files, so that the forms keep their fields and their grey values until the mistake is mended.
 * @param {Inspection} found
 * @param {Inspection} earlier
 * @returns {Inspection}
 */
function withEarlierFacts(found, earlier) {
  /** @param {Path} path */
  const isUnchanged = ([part, name]) => {
    const [now, then] = [found, earlier].map(({ document }) => document?.[part]?.[name]);
    if (now == null || then == null) return false;
    return SOURCE_KEYS.every((key) => now[key] === then[key]) && now.instrument?.file === then.instrument?.file;
  };
  /**
   * @param {string} part
   * @param {Record<string, any>} byName
   */
  const kept = (part, byName = {}) =>
    Object.fromEntries(Object.entries(byName).filter(([name]) => isUnchanged([part, name])));
  return {
    ...found,
    parameters: earlier.parameters.filter(({ path }) => path && isUnchanged(path)),
    instruments: kept("patterns", earlier.instruments),
    functions: kept("patterns", earlier.functions),
    structures: { ...kept("phases", earlier.structures), ...found.structures },
  };
}

/** @returns {Inspection} */
export function inspection() {
  /** @type {Inspection} */
  const found = state.found;
  if (found.states?.length) lastBuilt = found;
  if (!lastBuilt || found === lastBuilt) return found;
  if (!completed.has(found)) completed.set(found, withEarlierFacts(found, lastBuilt));
  return completed.get(found) ?? found;
}

/**
 * The parameters that stand directly under a place.
 * @param {Path} path
 */
export const parametersUnder = (path) => inspection().parameters.filter((parameter) =>
  parameter.path?.length === path.length + 1 && path.every((key, index) => key === parameter.path?.[index]));
