// @ts-check
// What the layer builder shows of a stack: its faults when it is reopened, and its formulas.
import { at, listAt } from "./store.js";

/**
 * @typedef {object} Fault
 * @property {string} kind
 * @property {number | string} [p]
 * @property {number | string} [height]
 * @property {string[]} [parameters] Its probability first, and then its second spacing if it has one.
 */

/**
 * @param {string | undefined} name
 * @returns {number | undefined} Nothing for an expression, which the stack keeps unless a number is typed.
 */
function presentValue(name) {
  const written = name === undefined ? undefined : at(["parameters", name]);
  const value = written?.value ?? written;
  return typeof value === "number" ? value : undefined;
}

/**
 * The faults of a built stack, with the probabilities and spacings that the model has now.
 * @param {string} phase
 * @returns {Fault[]}
 */
export function presentFaults(phase) {
  /** @type {Fault[]} */
  const faults = structuredClone(listAt(["phases", phase, "built", "faults"]));
  return faults.map((fault) => {
    const [probability, spacing] = fault.parameters ?? [];
    const height = fault.kind === "interstratified" ? presentValue(spacing) : fault.height;
    return { ...fault, p: presentValue(probability), height };
  });
}

export const REBUILDING_NOTE = "Refined values are kept where they still apply. Another source, plane or cut starts "
  + "the layers afresh, and a newly turned layer their atoms. Transitions added outside the builder are lost.";

/**
 * Al₂Si₂O₉ for Al2Si2O9.
 * @param {string} formula
 */
export const subscripted = (formula) => formula.replace(/\d/g, (digit) => "₀₁₂₃₄₅₆₇₈₉"[Number(digit)]);
