// @ts-check
// The list of steps, newest first.
import { button, h, patch } from "./dom.js";
import { element } from "./step-requests.js";
import { goToStep, numberOf, refinement, toggleOverlay, watchSteps } from "./steps.js";
import { start, state } from "./store.js";

/** @typedef {import("./step-requests.js").Step} Step */

/** A judgement: about two lines. The rest are in the row's tooltip. */
const MOST_CHANGES = 3;

/** @param {string} kind */
export function analysisTitle(kind) {
  return start.analyses.find((/** @type {{kind: string}} */ form) => form.kind === kind)?.title ?? kind;
}

/** @param {Step} step */
function description(step) {
  const phrases = step.changes.slice(0, MOST_CHANGES);
  if (step.changes.length > MOST_CHANGES) phrases.push(`and ${step.changes.length - MOST_CHANGES} more`);
  if (step.analysis !== "refine") phrases.unshift(analysisTitle(step.analysis));
  if (phrases.length) return phrases.join(" · ");
  if (numberOf(step.parent)) return "The same model again";
  return numberOf(step.id) === 1 ? "First fit" : "From a step that was deleted";
}

/** @param {Step} step */
function outcome(step) {
  if (step.state !== "done") return h("span", { class: `state ${step.state}` }, step.state);
  return step.rwp === null ? "–" : step.rwp.toFixed(2);
}

/** @param {Step} step */
function row(step) {
  const number = numberOf(step.id);
  const origin = numberOf(step.parent);
  const isCurrent = step.id === state.step;
  const isDone = step.state === "done";
  const isDraft = isCurrent && refinement.fits.get(step.id)?.text === state.text;
  const goBack = button("Go back", () => goToStep(step.id), {
    "aria-label": `Go back to step ${number}`,
    "aria-disabled": String(refinement.progress !== null || isDraft),
  });
  const overlay = button("Overlay", () => toggleOverlay(step.id), {
    "aria-label": `Overlay step ${number}`,
    "aria-pressed": String(refinement.overlaid === step.id),
  });
  const branch = origin > 0 && origin !== number - 1 && h("span", { class: "quiet" }, `From step ${origin}: `);
  return h(
    "tr",
    { "aria-current": isCurrent && "step" },
    h("th", { scope: "row" }, h("a", { href: step.page, "aria-label": `Result of step ${number}` }, `Step ${number}`)),
    h("td", { title: step.changes.join("\n") || null }, branch, description(step)),
    h("td", { class: "number" }, outcome(step)),
    h("td", { class: "number" }, isDone && goBack, isDone && step.rwp !== null && overlay),
  );
}

watchSteps(() => {
  element("steps").hidden = !refinement.steps.length;
  patch(element("step-rows"), refinement.steps.map(row).reverse());
});
