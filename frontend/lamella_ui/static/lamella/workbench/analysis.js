// Step 4: a form made from the JSON Schema of the chosen analysis.
import { analysisForm, firstKeys } from "./analysis-form.js";
import { step } from "./controls.js";
import { select } from "./dom.js";
import { bound, withProblems } from "./field-problems.js";
import { labelled } from "./schema-form.js";
import { at, keysAt, set, start, state } from "./store.js";

export const chosenAnalysis = () => start.analyses.find((one) => one.kind === (at(["analysis", "kind"]) ?? "refine")) ?? start.analyses[0];

export function analysisStep() {
  const { kind, description, schema } = chosenAnalysis();
  const kinds = select(start.analyses.map((one) => [one.kind, one.title]), kind, (one) => set(["analysis"], firstKeys(one)),
    { ...bound(["analysis", "kind"]), "aria-label": "Kind of analysis" });
  return step(4, "Analysis", keysAt(["phases"]).length > 0 && !state.found.problems.length,
    withProblems(["analysis"], labelled("Kind of analysis", ["analysis", "kind"], kinds, { hint: description }), analysisForm(schema)));
}
