// @ts-check
// The keys of the chosen analysis: those that say what to do, and the rest in a fold.
import { ANALYSIS_LABELS } from "./analysis-labels.js";
import { patternRows, unlistedPatterns } from "./pattern-rows.js";
import { FIRST_MODELS, rivalModels } from "./rival-models.js";
import { schemaFold, schemaForm } from "./schema-form.js";
import { surfaceAxes } from "./surface-axes.js";

/** @typedef {import("./schema.js").Schema} Schema */

const PATH = ["analysis"];
/** Keys that few users change. */
const SELDOM_CHANGED = [
  "automatic", "iterations", "seed", "restarts", "starts", "steps", "stride", "origin", "tolerance",
  "shortlist", "population", "crossover", "linked", "patience", "generations", "repeats", "penalty",
  "density", "ddm", "cell_tolerance", "least_fraction", "shift", "also", "clays", "resolution", "crystallinity",
];
const CONTROLS = { axes: surfaceAxes, models: rivalModels, patterns: patternRows };

/**
 * What the model holds when a kind of analysis has just been chosen.
 * @param {string} kind
 */
export function firstKeys(kind) {
  if (kind === "compare") return { kind, models: FIRST_MODELS };
  if (kind === "series" || kind === "identify-batch") return { kind, patterns: unlistedPatterns([]) };
  return { kind };
}

/** @param {Schema} schema Of the analysis. */
function labelsOf(schema) {
  const prefix = `${schema.title?.replace(/Section$/, "")}.`;
  const labels = Object.entries(ANALYSIS_LABELS).map(([key, label]) => [key.replace(prefix, ""), label]);
  return Object.fromEntries(labels);
}

/** @param {Schema} schema Of the analysis. */
export function analysisForm(schema) {
  const options = { schema, controls: CONTROLS, labels: labelsOf(schema) };
  const keys = Object.keys(schema.properties ?? {});
  const needed = schema.required ?? [];
  const first = [...needed, ...keys.filter((key) => !needed.includes(key))];
  return [
    schemaForm(PATH, { ...options, only: first, without: SELDOM_CHANGED }),
    schemaFold("More settings", PATH, { ...options, only: keys.filter((key) => SELDOM_CHANGED.includes(key)) }),
  ];
}
