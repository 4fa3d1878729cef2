// @ts-check
// Which curves of the steps the plot shows.
import { numberOf, refinement } from "./steps.js";
import { state } from "./store.js";

/** @typedef {import("./step-requests.js").PlottedPattern & {rwp: number | null, caption: string}} StepCurves */

/**
 * @param {{patterns: import("./step-requests.js").PlottedPattern[], rwp: number | null} | null | undefined} source
 * @param {string} name
 * @param {string} caption
 * @returns {StepCurves | null}
 */
function curvesOf(source, name, caption) {
  const pattern = source?.patterns.find((plotted) => plotted.name === name);
  return source && pattern ? { ...pattern, rwp: source.rwp, caption } : null;
}

/**
 * The fit of the step under way, or of the one whose model the draft still is. Null once the draft needs a preview.
 * @param {string} name Of the pattern.
 */
export function fittedCurves(name) {
  const fit = refinement.fits.get(state.step);
  const caption = `step ${numberOf(state.step) || refinement.steps.length + 1}`;
  if (refinement.progress) {
    const isDone = fit && refinement.progress.state === "done";
    const curves = isDone ? curvesOf(fit, name, caption) : curvesOf(refinement.progress, name, "refining");
    if (curves) return curves;
  }
  const isOfDraft = fit?.text === state.text || (!fit?.is_refinement && fit?.given === state.text);
  return isOfDraft ? curvesOf(fit, name, caption) : null;
}

/** @param {string} name Of the pattern. */
export function overlaidCurves(name) {
  const id = refinement.overlaid;
  return id ? curvesOf(refinement.fits.get(id), name, `Step ${numberOf(id)}`) : null;
}
