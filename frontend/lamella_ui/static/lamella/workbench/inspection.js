// @ts-check
// What the server found in the draft, beyond its keys. editing/inspection.py writes it.
import { state } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {"free" | "freed" | "planned" | "passed-over" | "held"} RefineState */

/**
 * @typedef {object} Inspection
 * @property {{name: string, label: string, path: Path | null, value: number, freedom: string}[]} parameters
 * @property {Record<string, Record<string, any>>} instruments
 * @property {{path: Path, state: RefineState}[]} [states]
 * @property {Record<string, string | null>} [functions]
 * @property {Record<string, {space_group: string, atoms: Record<string, {type: string}>}>} [structures]
 * @property {Record<string, Record<string, {is_anisotropic: boolean, b: number, u: Record<string, number>}>>}
 *   [displacements]
 */

/** @returns {Inspection} */
export const inspection = () => state.found;

/**
 * The parameters that stand directly under a place.
 * @param {Path} path
 */
export const parametersUnder = (path) => inspection().parameters.filter((parameter) =>
  parameter.path?.length === path.length + 1 && path.every((key, index) => key === parameter.path?.[index]));
