// Puts the workbench together: the four steps, the messages, the structure, and the start of a run.
import { analysisStep, chosenAnalysis } from "./analysis.js";
import { takeCif } from "./builder.js";
import { button, byId, h, patch, select } from "./dom.js";
import { goToLine, lineOf } from "./editor.js";
import { goToField, problemText } from "./field-problems.js";
import { instrumentStep, patternStep } from "./patterns.js";
import { phaseStep } from "./phases.js";
import "./preview.js";
import "./step-result.js";
import { addFiles, apply, enqueue, keysAt, notify, save, state, subscribe, undo } from "./store.js";

const SCENES = { structure: "structure", stack: "a sample stack" };
let sceneName = null, sceneShown = null;

const isUnreadable = () => state.found.document === null && state.found.problems.length > 0;

function message(problem) {
  const line = lineOf(problem), named = problem.file && problem.file !== "model.yaml";
  return h("p", {}, problem.path?.length ? button("Show", () => goToField(problem) || goToLine(line)) : line && button(`Line ${line}`, () => goToLine(line)),
    named && `${problem.file}${problem.line ? `, line ${problem.line}` : ""}: `, problemText(problem));
}

function messages() {
  const { problems, warnings } = state.found, begun = keysAt(["phases"]).length > 0;
  // That a new model has no phase yet is the next step, not a mistake.
  const mistakes = problems.filter((problem) => begun || isUnreadable() || (problem.line && !problem.message.includes("phases")));
  const all = [...new Map([...state.errors, ...mistakes].map((problem) => [JSON.stringify(problem), problem])).values()];
  const next = keysAt(["patterns"]).length ? "Confirm the instrument, then add a phase." : "Start with a pattern, or add a phase to simulate one.";
  return [
    all.length > 0 && h("div", { class: "notice error" }, all.map(message)),
    warnings.length > 0 && h("div", { class: "notice warning" }, warnings.map((warning) => h("p", {}, warning))),
    !begun && !all.length && h("div", { class: "notice" }, next),
  ];
}

function structure() {
  const scenes = new Map(Object.entries(state.found.scenes).flatMap(([phase, views]) =>
    Object.entries(views).map(([view, scene]) => [`${phase}: ${SCENES[view] ?? view}`, scene])));
  byId("structure").hidden = !scenes.size;
  if (!scenes.size) return;
  if (!scenes.has(sceneName)) [sceneName] = scenes.keys();
  const choose = (name) => {
    sceneName = name;
    structure();
  };
  patch(byId("scene-choice"), scenes.size > 1 && select([...scenes.keys()].map((name) => [name, name]), sceneName, choose, { "aria-label": "Structure shown" }));
  const scene = scenes.get(sceneName), text = JSON.stringify(scene);
  if (text !== sceneShown) window.LamellaViewer.show(byId("viewer"), scene);
  sceneShown = text;
}

function render() {
  patch(byId("forms"), isUnreadable()
    ? h("div", { class: "card empty" }, h("h2", {}, "The forms cannot read this model"), h("p", { class: "quiet" }, "Mend it in the YAML tab, or undo the last change."))
    : [patternStep(), instrumentStep(), phaseStep(), analysisStep()]);
  patch(byId("messages"), messages());
  const { kind, title } = chosenAnalysis();
  byId("run-label").textContent = ["refine", "simulate"].includes(kind) ? title : "Start the run";
  byId("run").disabled = !keysAt(["phases"]).length && state.found.problems.length + !state.text > 0;
  byId("undo").disabled = !state.history.length;
  byId("clear").disabled = !state.text && !state.files.length;
  structure();
}

byId("undo").onclick = undo;
byId("clear").onclick = () => confirm("Discard this draft and its files?") && enqueue(async () => {
  Object.assign(state, { text: "", files: [], step: null, title: (byId("title").value = "") });
  await apply();
  state.history = [];
});
byId("title").value = state.title;
byId("title").oninput = (event) => (state.title = event.target.value);
byId("title").onchange = save;

for (const type of ["dragover", "dragleave", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    byId("bench").classList.toggle("over", type === "dragover");
    if (type === "drop") (byId("builder").open ? takeCif : addFiles)([...event.dataTransfer.files]);
  });
}

subscribe(render);
if (!state.text) notify();
enqueue(() => state.text && apply());
