// The plot beside the forms, and the slider that redraws it. One request is in flight, and the latest wish wins.
import { byId, h, patch, select, short } from "./dom.js";
import { AXES, exclude } from "./patterns.js";
import { CALCULATED, DIFFERENCE, OBSERVED, OVERLAID, Plot } from "./plot.js";
import { fittedCurves, overlaidCurves } from "./step-curves.js";
import { watchSteps } from "./steps.js";
import { at, fileNamed, hashes, keysAt, listAt, notify, post, problemsOf, set, shownPattern, state } from "./store.js";

const STEPS = 1000;
const plot = new Plot(byId("plot"), (region) => shownPattern() && exclude(shownPattern(), region));
let curves = null, failure = null, answered = null, flying = false, trial = null, travel = null;

const isSound = () => keysAt(["phases"]).length > 0 && (!state.found.problems.length || state.found.parameters.length > 0);

async function refresh() {
  if (flying) return;
  if (!trial && fittedCurves(shownPattern())) return;
  const model = { text: state.found.text, files: hashes(), pattern: shownPattern() ?? null }, key = JSON.stringify(model);
  const values = trial ? { [trial.name]: trial.value } : {}, wish = key + JSON.stringify(values);
  if (!isSound()) [curves, failure, answered] = [null, null, null];
  if (!isSound() || wish === answered) return draw();
  flying = true;
  try {
    const known = curves?.key === key, found = await post("preview", { ...model, values, with_data: !known });
    [curves, failure] = [{ ...found, key, observed: known ? curves.observed : found.observed }, null];
  } catch (error) {
    failure = problemsOf(error)[0].message;
    if (curves?.key !== key) curves = null;
  }
  [answered, flying] = [wish, false];
  draw();
  refresh();
}

/** How far the slider reaches: between narrow bounds, or else a fitting distance around the value. */
function reach({ value, min, max, path, name }) {
  if (min !== null && max !== null && max - min <= Math.max(1, 4 * Math.abs(value))) return [min, max];
  const lattice = path?.includes("cell") || name.endsWith(".height") || ["wavelength", "difc"].includes(path?.at(-1));
  const spread = lattice ? 0.02 * Math.abs(value) : ["x", "y", "z"].includes(path?.at(-1)) && path[0] === "phases" ? 0.25 : Math.abs(value) || 0.2;
  return [Math.max(min ?? -Infinity, value - spread), Math.min(max ?? Infinity, value + spread)];
}

function slider() {
  const { parameters } = state.found;
  const one = parameters.find(({ name }) => name === state.slid) ?? parameters.find(({ freedom }) => freedom === "marked") ?? parameters[0];
  if (!one) return null;
  const value = trial?.name === one.name ? trial.value : one.value, key = JSON.stringify([one.name, one.min, one.max]);
  if (travel?.key !== key || value < travel.ends[0] || value > travel.ends[1]) travel = { key, ends: reach(one) };
  const [low, high] = travel.ends;
  const valueOf = (event) => Math.min(high, Math.max(low, Number(short(low + ((high - low) * event.target.value) / STEPS))));
  const oninput = (event) => {
    trial = { name: one.name, value: valueOf(event) };
    patch(byId("slider"), sliderRows());
    refresh();
  };
  const choose = (name) => {
    [state.slid, trial] = [name, null];
    notify();
  };
  return [h("div", { class: "slider" },
    select(parameters.map(({ name, label }) => [name, label ?? name]), one.name, choose, { "aria-label": "Parameter on the slider" }),
    h("input", {
      type: "range", min: 0, max: STEPS, value: Math.round((STEPS * (value - low)) / (high - low || 1)),
      "aria-label": `Value of ${one.label ?? one.name}`, "aria-valuetext": short(value), oninput, onchange: (event) => one.path && keep(one.path, valueOf(event)),
    }),
    h("output", {}, short(value))),
  !one.path && h("p", { class: "hint" }, "This parameter has no place of its own in the model, so its value is only tried.")];
}

// A held arrow key ends a move many times a second; only the last value is written.
let unwritten = null;
async function keep(path, value) {
  const writing = unwritten !== null;
  unwritten = { path, value };
  if (writing) return;
  for (let sent = null; sent !== unwritten;) {
    sent = unwritten;
    await set(sent.path, sent.value);
  }
  if (trial?.value === unwritten.value) trial = null;
  unwritten = null;
}

const sliderRows = () => [slider(), failure && h("p", { class: "wrong", role: "alert" }, `No pattern can be calculated: ${failure}`)];

function draw() {
  const name = shownPattern(), names = keysAt(["patterns"]), raw = fileNamed(at(["patterns", name, "file"]))?.pattern;
  const fitted = !trial && fittedCurves(name);
  const overlaid = overlaidCurves(name);
  if (fitted) [curves, failure, answered] = [fitted, null, null];
  const data = curves ?? (raw?.x.length > 1 ? { axis: at(["patterns", name, "axis"]) ?? raw.axis, x: raw.x, observed: raw.y } : null);
  byId("plot").hidden = byId("plot-tools").hidden = !data;
  byId("no-plot").hidden = Boolean(data);
  byId("plot").dataset.shows = curves ? "calculated" : data ? "observed" : "";
  plot.show(data && { ...data, name, overlaid, label: AXES[data.axis ?? "two_theta"], excluded: listAt(["patterns", name, "exclude"]).filter(Array.isArray) });
  const key = (label, colour) => h("span", { class: "key", style: `--swatch: ${colour}` }, label);
  const choose = (one) => {
    state.pattern = one;
    notify();
  };
  patch(byId("plot-title"),
    names.length > 1 && select(names.map((one) => [one, one]), name, choose, { "aria-label": "Pattern shown" }),
    data?.observed && key("Observed", OBSERVED), curves && key("Calculated", CALCULATED), curves?.observed && key("Difference", DIFFERENCE),
    overlaid && key(overlaid.caption, OVERLAID));
  patch(byId("agreement"),
    curves?.rwp != null && h("span", { class: "state", id: "rwp" }, "R", h("sub", {}, "wp"), ` ${curves.rwp.toFixed(2)} %, ${curves.caption ?? "unrefined"}`));
  patch(byId("slider"), sliderRows());
}

const modes = document.querySelectorAll("[data-drag]");
for (const mode of modes) {
  mode.onclick = () => {
    plot.mode = mode.dataset.drag;
    for (const one of modes) one.ariaPressed = String(one === mode);
  };
}
byId("whole").onclick = () => plot.zoom(null);
byId("root").onclick = () => {
  byId("root").ariaPressed = String((plot.root = !plot.root));
  plot.draw();
};

watchSteps(() => {
  if (trial && !state.found.parameters.some(({ name }) => name === trial.name)) trial = null;
  draw();
  refresh();
});
