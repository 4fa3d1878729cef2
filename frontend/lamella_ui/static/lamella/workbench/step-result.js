// @ts-check
// The present step: its progress beside the button, and then its answer and findings under the plot.
import { button, h, patch } from "./dom.js";
import { analysisTitle } from "./step-list.js";
import { element } from "./step-requests.js";
import { cancelStep, goToStep, numberOf, refinement, runStep, watchSteps } from "./steps.js";
import { at, state } from "./store.js";

/** @typedef {import("./step-requests.js").Finding} Finding */
/** @typedef {import("./step-requests.js").Fit} Fit */

let shownAnswer = "";

/** @param {string} text */
const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/**
 * Not once the draft has the finding's edit, or has lost the phase or pattern that it is for.
 * @param {Finding} finding
 * @param {Fit} fit
 */
function stillApplies({ action }, fit) {
  if (!action || !fit.is_refinement || fit.text === state.text) return true;
  const isMade = action.changes.every(({ path, value }) => JSON.stringify(at(path)) === JSON.stringify(value));
  const isRemoved = (action.removals ?? []).every((path) => at(path) === undefined);
  const isOrphan = action.changes.some(
    ({ path }) => ["phases", "patterns"].includes(String(path[0])) && path.length > 2 && !at(path.slice(0, 2)),
  );
  return !(isMade && isRemoved) && !isOrphan;
}

/**
 * The finding's button is about to go, so the focus moves on.
 * @param {import("./step-requests.js").Action} action
 */
function tryAction(action) {
  element("run").focus({ preventScroll: true });
  runStep(action);
}

/** @param {Finding} finding */
function findingItem({ code, severity, message, help, action }) {
  const waits = { "aria-disabled": String(refinement.progress !== null) };
  const parts = message.split("`").map((part, index) => (index % 2 ? h("code", {}, part) : part));
  return h(
    "li",
    { "data-finding": code },
    h("span", { class: `severity ${severity}` }, capitalised(severity)),
    h(
      "div",
      {},
      parts,
      " ",
      h("a", { class: "explained", href: help, target: "lamella-manual" }, "What this means"),
      action && h("p", {}, button(`Try: ${action.label}`, () => tryAction(action), waits)),
    ),
  );
}

/** @param {Fit} fit */
function agreement(fit) {
  if (fit.rwp === null) return null;
  const ending = fit.converged ? "converged" : h("strong", { class: "wrong" }, "not converged");
  return h(
    "p",
    { id: "step-agreement" },
    h("strong", {}, "R", h("sub", {}, "wp"), ` ${fit.rwp.toFixed(2)} %`),
    fit.gof !== null && ` · GOF ${fit.gof.toFixed(2)}`,
    fit.converged !== null && [` · ${fit.parameters} parameters · `, ending],
  );
}

/** @param {string} id */
function heading(id) {
  const fit = refinement.fits.get(id);
  const step = refinement.steps.find((listed) => listed.id === id);
  if (!fit || !step) return null;
  const isAhead = fit.text !== state.text && (!fit.is_refinement || fit.given === state.text);
  const title = `Step ${numberOf(step.id)}${fit.analysis === "refine" ? "" : `: ${analysisTitle(fit.analysis)}`}`;
  const offersModel = fit.leads_on && isAhead && !refinement.progress;
  return [
    h("h2", {}, title),
    agreement(fit),
    h(
      "div",
      { class: "actions" },
      offersModel && button("Go on from this model", () => goToStep(step.id)),
      h("a", { href: step.page }, "Full result"),
    ),
  ];
}

function drawResult() {
  const isAwaited = refinement.progress?.html === "" && !refinement.fits.has(state.step);
  const id = isAwaited ? refinement.previous : state.step;
  const fit = refinement.fits.get(id);
  // The server escapes the users' text in both.
  const answer = fit ? fit.answer : (refinement.progress?.html ?? "");
  element("step-result").hidden = !fit && !answer;
  patch(element("step-heading"), heading(id));
  if (answer !== shownAnswer) element("step-answer").innerHTML = answer;
  shownAnswer = answer;
  const findings = fit?.findings.filter((finding) => stillApplies(finding, fit)) ?? [];
  element("step-findings").hidden = !findings.length;
  patch(element("step-findings"), findings.map(findingItem));
}

function stageText() {
  const { progress, isAway } = refinement;
  if (isAway) return "The server does not answer. The step goes on when it is back.";
  if (!progress) return "";
  if (progress.state === "done") return "Taking the refined values";
  return capitalised(progress.stage) || (progress.state === "queued" ? "Waiting to start" : "Starting");
}

function drawProgress() {
  const { progress, notice } = refinement;
  if (!progress && document.activeElement === element("cancel")) element("run").focus();
  element("step-progress").hidden = !progress;
  element("title").hidden = Boolean(progress);
  element("run").ariaDisabled = String(Boolean(progress));
  element("step-stage").textContent = stageText();
  element("step-bar").setAttribute("value", String(progress?.fraction ?? 0));
  const lines = notice?.lines.map((line) => h("p", {}, line));
  patch(element("step-notice"), notice && h("div", { class: `notice ${notice.severity}` }, lines));
}

/** For a screen reader, which cannot see the plot change. */
function drawStatus() {
  const rwp = refinement.fits.get(state.step)?.rwp;
  const result = rwp == null ? "" : `Step ${numberOf(state.step)} has Rwp ${rwp.toFixed(2)} %.`;
  const status = refinement.progress ? "The step is running." : result;
  if (element("step-status").textContent !== status) element("step-status").textContent = status;
}

watchSteps(() => {
  drawResult();
  drawProgress();
  drawStatus();
});

element("run").onclick = () => runStep();
element("cancel").onclick = cancelStep;
element("skip-to-run").onclick = (event) => {
  event.preventDefault();
  element("run").focus();
};
if (/Mac|iPhone|iPad/.test(navigator.userAgent)) element("run-key").textContent = "⌘ ↵";

// Before a field or the YAML editor takes the key for itself.
addEventListener(
  "keydown",
  (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey) || document.querySelector("dialog[open]")) return;
    if (event.target instanceof HTMLAnchorElement) return;
    event.preventDefault();
    event.stopPropagation();
    element("run").click();
  },
  { capture: true },
);
