// @ts-check
// Refining in place. A step is a run of the draft, and `state.step` is the one that the draft goes on from.
import { flush } from "./editor.js";
import { askCancel, askFit, askProgress, askRefinedDraft, askSteps, element, ServerAway } from "./step-requests.js";
import { apply, draft, enqueue, hashes, post, problemsOf, state, subscribe } from "./store.js";
import { commitTyping, typingEnded } from "./typing.js";

/** @typedef {import("./step-requests.js").Action} Action */
/** @typedef {import("./step-requests.js").Fit} Fit */
/** @typedef {import("./step-requests.js").Progress} Progress */
/** @typedef {import("./step-requests.js").Step} Step */

/** Between questions to a server that answers at once. A judgement: a lively bar, at little cost. */
const POLL_MILLISECONDS = 300;
/** Between questions to a server that is away. A judgement. */
const RETRY_MILLISECONDS = 2000;
/** @type {Progress} */
const QUEUED = { state: "queued", stage: "", fraction: 0, rwp: null, problems: [], patterns: [], html: "" };

export const refinement = {
  /** @type {Step[]} Oldest first. */
  steps: [],
  /** @type {Map<string, Fit>} Of the steps that were looked at. A run never changes. */
  fits: new Map(),
  /** @type {Progress | null} Of the step under way, from the press of the button on. */
  progress: null,
  /** @type {string | null} The step whose result stays on the page until that one has its own. */
  previous: null,
  /** Whether the server has stopped answering about that step. */
  isAway: false,
  /** @type {{severity: string, lines: string[]} | null} Why the last step left the draft as it was. */
  notice: null,
  /** @type {string | null} The step whose curve lies over the present one. */
  overlaid: null,
};

/** @type {(() => void)[]} */
const listeners = [];
/** @type {Map<string, string>} The step that each text of the draft went on from, so that Undo returns to it. */
const stepOfText = new Map();
/** @type {{request: string, key: string} | null} */
let unanswered = null;
/** @type {string | null} The step whose list and fit were last asked for. */
let opened = null;
/** @type {string | null} */
let followed = null;
/** @type {Promise<unknown>} */
let submission = Promise.resolve();
let listRequests = 0;

/** @param {() => void} listener */
export const watchSteps = (listener) => listeners.push(listener);
const announce = () => listeners.forEach((listener) => listener());
/** @param {number} milliseconds */
const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

/** @param {string | null} id */
export const numberOf = (id) => refinement.steps.findIndex((step) => step.id === id) + 1;

/** @param {unknown} error */
function report(error) {
  const lines = problemsOf(error).map((/** @type {Error} */ problem) => problem.message);
  refinement.notice = { severity: "error", lines };
}

/** @param {string} id */
async function loadList(id) {
  const request = ++listRequests;
  const steps = await askSteps(id);
  if (request === listRequests) refinement.steps = steps;
  announce();
}

/** @param {string} id */
async function loadFit(id) {
  const fit = refinement.fits.get(id) ?? (await askFit(id));
  refinement.fits.set(id, fit);
  return fit;
}

/** @param {string} id */
function standOn(id) {
  state.step = id;
  stepOfText.set(state.text, id);
}

/**
 * Makes a step's result the draft, as one edit that Undo takes back. Only for use inside a task.
 * @param {string} id
 * @param {boolean} keepsEdits Whether what was changed since the step began outranks its result.
 * @returns {Promise<boolean>} False if those edits and the result do not go together.
 */
async function adopt(id, keepsEdits) {
  const fit = await loadFit(id);
  const before = state.text;
  const files = hashes();
  const isEdited = keepsEdits && before !== fit.given;
  const lacksFiles = Object.entries(fit.files).some(([name, digest]) => files[name] !== digest);
  const request = isEdited ? { files, text: before } : { files };
  const refined = isEdited || lacksFiles ? await askRefinedDraft(id, request) : { text: fit.text, files: [] };
  if (state.text !== before) return adopt(id, keepsEdits);
  if (refined.text === null) return false;
  const names = refined.files.map((file) => file.name);
  const kept = state.files.filter((/** @type {{name: string}} */ file) => !names.includes(file.name));
  state.files = [...kept, ...refined.files];
  state.text = refined.text;
  standOn(id);
  await apply();
  return true;
}

/**
 * @param {string} id
 * @returns {Promise<Progress>} The last, once the run has ended.
 */
async function untilEnded(id) {
  for (;;) {
    const interval = pause(POLL_MILLISECONDS);
    try {
      const progress = await askProgress(id);
      refinement.isAway = false;
      if (!["queued", "running"].includes(progress.state)) return progress;
      const patterns = progress.patterns.length ? progress.patterns : (refinement.progress?.patterns ?? []);
      refinement.progress = { ...progress, patterns };
    } catch (error) {
      if (!(error instanceof ServerAway)) throw error;
      refinement.isAway = true;
    }
    announce();
    await (refinement.isAway ? pause(RETRY_MILLISECONDS) : interval);
  }
}

/** @param {string} id */
async function takeResult(id) {
  const fit = await loadFit(id);
  refinement.progress = { ...QUEUED, state: "done", fraction: 1 };
  // The plot is drawn while the server reads the refined model.
  setTimeout(announce);
  if (fit.is_refinement) await typingEnded();
  flush();
  await enqueue(async () => {
    if (state.step !== id) return;
    if (!fit.is_refinement) return standOn(id);
    if (await adopt(id, true)) return;
    const lines = ["The edits made while the step ran are kept. They do not go with its refined values."];
    refinement.notice = { severity: "warning", lines };
  });
}

/**
 * The draft goes on from where it stood before the step.
 * @param {string} id
 * @param {Progress} end
 */
async function giveUp(id, end) {
  await loadList(id);
  const causes = end.problems.map((problem) => problem.message);
  const hasFailed = end.state === "failed";
  const heading = `Step ${numberOf(id)} ${hasFailed ? "failed" : "was cancelled"}. The model is as it was.`;
  refinement.notice = { severity: hasFailed ? "error" : "", lines: [heading, ...causes] };
  const parent = refinement.steps.find((step) => step.id === id)?.parent;
  if (parent && state.step === id) await enqueue(() => standOn(parent));
}

/** @param {string} id */
async function follow(id) {
  followed = id;
  refinement.progress ??= QUEUED;
  element("bench").dataset.step = "running";
  let outcome = "failed";
  try {
    const end = await untilEnded(id);
    if (end.state === "done") await Promise.all([takeResult(id), loadList(id)]);
    else await giveUp(id, end);
    outcome = end.state;
  } catch (error) {
    report(error);
    // The next edit asks for the step again.
    opened = null;
  }
  followed = null;
  refinement.progress = null;
  refinement.previous = null;
  announce();
  element("bench").dataset.step = outcome;
}

/**
 * Only for use inside a task.
 * @param {string} trying
 * @returns {Promise<string>} The run's id.
 */
async function submit(trying) {
  const body = { ...draft(), title: state.title, parent: state.step, trying };
  const request = JSON.stringify(body);
  // The same request keeps its key, so a second try after a lost answer makes one run.
  if (unanswered?.request !== request) {
    unanswered = { request, key: crypto.getRandomValues(new Uint32Array(4)).join("-") };
  }
  const run = await post("runs", body, { "Idempotency-Key": unanswered.key });
  unanswered = null;
  return run.id;
}

/**
 * Runs the draft as a new step.
 * @param {Action} [action] Of a finding, to be applied first.
 */
export async function runStep(action) {
  if (refinement.progress) return;
  commitTyping();
  flush();
  const last = refinement.fits.get(state.step);
  // The plot keeps the last fit until the new one has something to show.
  refinement.progress = { ...QUEUED, patterns: last && last.text === state.text ? last.patterns : [] };
  refinement.notice = null;
  refinement.previous = last ? state.step : null;
  element("bench").dataset.step = "running";
  announce();
  submission = enqueue(async () => {
    if (action && !refinement.fits.get(state.step)?.is_refinement) await adopt(state.step, false);
    if (action) await apply({ changes: action.changes, removals: action.removals ?? [] });
    if (state.found.problems.length) return;
    const id = await submit(action?.label ?? "");
    state.step = id;
    opened = id;
    follow(id);
    // The list is asked for again when the step ends, and a failure is reported then.
    loadList(id).catch(() => null);
  });
  await submission;
  if (followed || element("bench").dataset.step !== "running") return;
  refinement.progress = null;
  announce();
  element("bench").dataset.step = "failed";
  element("messages").querySelector("button")?.focus();
}

export async function cancelStep() {
  await submission;
  if (followed) await askCancel(followed).catch(report);
  announce();
}

/**
 * Makes that step's result the draft. The next step then branches from it.
 * @param {string} id
 */
export function goToStep(id) {
  if (refinement.progress) return;
  flush();
  refinement.notice = null;
  enqueue(() => adopt(id, false));
}

/** @param {string} id */
export async function toggleOverlay(id) {
  refinement.overlaid = refinement.overlaid === id ? null : id;
  await loadFit(id).catch(report);
  announce();
}

/**
 * Shows the list and the fit of a step that the draft has come to by being opened, or by Undo.
 * @param {string} id
 */
async function open(id) {
  if (!numberOf(id)) await loadList(id);
  const step = refinement.steps.find((listed) => listed.id === id);
  if (step?.state === "done") await loadFit(id);
  else if (step && ["queued", "running"].includes(step.state) && !refinement.progress) await follow(id);
}

subscribe(() => {
  if (state.step && !refinement.progress) standOn(stepOfText.get(state.text) ?? state.step);
  if (state.step !== opened) {
    opened = state.step;
    if (opened) {
      open(opened).catch(report).then(announce);
    } else {
      listRequests++;
      stepOfText.clear();
      Object.assign(refinement, { steps: [], notice: null, overlaid: null });
    }
  }
  announce();
});
