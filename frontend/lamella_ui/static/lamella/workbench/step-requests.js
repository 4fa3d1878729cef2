// @ts-check
// What the workbench asks the server about runs. api/steps.py writes these answers.

/** @typedef {{message: string}} Problem */
/** @typedef {{name: string, axis: string, x: number[], observed: number[], calculated: number[]}} PlottedPattern */
/** @typedef {(string | number)[]} KeyPath */
/** @typedef {{label: string, changes: {path: KeyPath, value: unknown}[], removals?: KeyPath[]}} Action */
/** @typedef {{code: string, severity: string, message: string, help: string, action?: Action}} Finding */

/**
 * @typedef {object} Step
 * @property {string} id
 * @property {string} page
 * @property {string | null} parent
 * @property {string} analysis
 * @property {string} state
 * @property {number | null} rwp
 * @property {string[]} changes
 */

/**
 * @typedef {object} Progress
 * @property {string} state
 * @property {string} stage
 * @property {number} fraction
 * @property {number | null} rwp
 * @property {Problem[]} problems
 * @property {PlottedPattern[]} patterns
 * @property {string} html
 */

/**
 * @typedef {object} Fit
 * @property {string} analysis
 * @property {number | null} rwp
 * @property {number | null} gof
 * @property {boolean | null} converged
 * @property {number} parameters
 * @property {PlottedPattern[]} patterns
 * @property {Finding[]} findings
 * @property {string} answer
 * @property {string} given
 * @property {string} text
 * @property {Record<string, string>} files
 * @property {boolean} is_refinement
 * @property {boolean} leads_on
 */

/** The server was not reached, or is restarting, so the same request may succeed later. */
export class ServerAway extends Error {}

/** @param {string} id */
export const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/**
 * @param {string} run
 * @param {string} route
 * @param {object} [body] With one, the request is a POST.
 */
async function ask(run, route, body) {
  const token = /** @type {HTMLInputElement} */ (document.querySelector("[name=csrfmiddlewaretoken]")).value;
  const response = await fetch(`${element("bench").dataset.runs}${run}/${route}/`, {
    method: body ? "POST" : "GET",
    body: body && JSON.stringify(body),
    headers: { "X-CSRFToken": token, "Content-Type": "application/json" },
    cache: "no-store",
  }).catch(() => null);
  if (!response || response.status > 500) {
    throw new ServerAway("The server cannot be reached. Your draft is kept; try again in a moment.");
  }
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw Object.assign(new Error(`The server answered with status ${response.status}.`), { problems: answer?.errors });
}

/** @type {(run: string) => Promise<Step[]>} */
export const askSteps = (run) => ask(run, "steps");

/** @type {(run: string) => Promise<Progress>} */
export const askProgress = (run) => ask(run, "progress");

/** @type {(run: string) => Promise<Fit>} */
export const askFit = (run) => ask(run, "fit");

/** @type {(run: string) => Promise<unknown>} */
export const askCancel = (run) => ask(run, "cancel", {});

/**
 * @param {string} run
 * @param {{files: Record<string, string>, text?: string}} draft
 * @returns {Promise<{text: string | null, files: {name: string}[]}>}
 */
export const askRefinedDraft = (run, draft) => ask(run, "draft", draft);
