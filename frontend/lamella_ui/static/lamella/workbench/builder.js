// The layer builder: a template or a CIF cut along a plane, and a list of faults.
import { button, byId, dropZone, field, fields, h, input, parsed, patch, select, short, toggle } from "./dom.js";
import { sideView } from "./side-view.js";
import { presentFaults, REBUILDING_NOTE, subscripted } from "./stack-recipe.js";
import { apply, at, enqueue, filesOf, hashes, post, problemsOf, start, upload } from "./store.js";

const MOST_GAPS = 12, LEAST_GAP = 0.2;
const dialog = byId("builder");
let plan, latest = 0;

const complain = (error) => (plan.error = problemsOf(error).map((problem) => problem.message).join(" "));
const template = () => start.templates.find((one) => one.name === plan.template);

/** `replaces` gives the edit that removes the crystal which the stack stands in for. */
export function openBuilder({ file, replaces }) {
  plan = { replaces, replaced: file, plane: [0, 0, 1], faults: [] };
  choose(file ? { file } : { template: start.templates[0].name });
  dialog.showModal();
}

function reopenBuilder(phase) {
  const built = at(["phases", phase, "built"]);
  plan = { rebuild: phase, file: built.file, template: built.template, plane: [...(built.plane ?? [0, 0, 1])], faults: presentFaults(phase) };
  cut(built.cuts ?? null);
  dialog.showModal();
}

/** Null for a phase that the builder did not make. */
export function reopenButton(phase) {
  const built = at(["phases", phase, "built"]);
  if (!built?.file && !start.templates.some(({ name }) => name === built?.template)) return null;
  return button("Edit in the builder", () => enqueue(() => reopenBuilder(phase)));
}

function choose({ file, template: name }) {
  Object.assign(plan, { file, template: name, layering: null });
  plan.faults = structuredClone(template()?.faults ?? []);
  cut(null, null);
}

/** A `plane` of null leaves its choice to the builder. */
async function cut(cuts, plane = plan.plane) {
  const request = ++latest;
  Object.assign(plan, { error: null, busy: Boolean(plan.file) });
  render();
  if (!plan.file) return;
  try {
    const layering = await post("layers", { files: hashes(), file: plan.file, plane, cuts });
    if (request === latest) Object.assign(plan, { layering, cuts, plane: layering.plane });
  } catch (error) {
    if (request === latest) complain(error);
    if (request === latest && !cuts) plan.layering = null;
  }
  if (request === latest) plan.busy = false;
  render();
}

export const takeCif = (chosen) => chosen.length && enqueue(async () => {
  try {
    const cif = (await upload(chosen)).find((file) => file.role === "structure");
    if (!cif) throw new Error("This is not a CIF with a structure.");
    choose({ file: cif.name });
  } catch (error) {
    complain(error);
    render();
  }
});

function finish() {
  plan.busy = true;
  render();
  return enqueue(async () => {
    const layers = plan.file ? { file: plan.file, plane: plan.plane, cuts: plan.cuts } : { template: plan.template };
    const replaced = plan.file && plan.file === plan.replaced ? plan.replaces() : {};
    await apply({ ...replaced, add: { layers, faults: plan.faults, rebuild: plan.rebuild } }).then(() => dialog.close(), complain);
    plan.busy = false;
    render();
  });
}

function cutting() {
  const { layering } = plan;
  const isCut = (gap) => layering.cuts.some((one) => Math.abs(one - gap.at) < 1e-4);
  const gaps = layering?.gaps.filter((gap, index) => (index < MOST_GAPS && gap.width >= LEAST_GAP) || isCut(gap)).map((gap) => ({ ...gap, cut: isCut(gap) }));
  const flip = (gap) => {
    const cuts = gaps.filter((one) => one.cut !== (one === gap)).map((one) => one.at);
    if (cuts.length) return cut(cuts);
    plan.error = "A stack needs at least one cut. Add another before taking this one away.";
    render();
  };
  const index = (axis) => input(plan.plane[axis], (text) => {
    plan.plane[axis] = parsed(text);
    cut(null);
  }, { "aria-label": `Plane ${"hkl"[axis]}` });
  return [
    fields(field("Stacking plane h k l", h("div", { class: "row" }, [0, 1, 2].map(index)))),
    layering && [
      sideView(layering, gaps, flip),
      h("p", { class: "hint" }, `${layering.axes}: ${short(layering.cell.a, 5)} × ${short(layering.cell.b, 5)} Å at ${short(layering.cell.gamma, 5)}°. `,
        layering.layers.map((layer) => `Layer ${layer.name} is ${subscripted(layer.formula)}. `),
        layering.interlayer ? `The interlayer ${subscripted(layering.interlayer)} belongs to the layer above it. ` : "",
        layering.cuts.map((at, index) => `The cut at ${at.toFixed(2)} Å breaks ${layering.breaks[index]}. `), layering.warnings.map((warning) => `Note: ${warning}. `)),
      h("div", { class: "switches", role: "group", "aria-label": "Cuts" }, h("strong", {}, "Cut at"),
        gaps.map((gap) => toggle(`${gap.at.toFixed(2)} Å (gap ${gap.width.toFixed(2)})`, gap.cut, () => flip(gap)))),
    ],
  ];
}

function faultForm(fault, index) {
  const kind = start.fault_kinds[fault.kind];
  const control = ({ key, label, default: usual }) => {
    if (key === "layer" && plan.layering) {
      return field(label, select([["", "Any"], ...plan.layering.layers.map(({ name }) => [name, name])], fault.layer ?? "", (name) => (fault.layer = name)));
    }
    const value = fault[key] ?? usual;
    const shown = Array.isArray(value) ? value.map((part) => (typeof part === "number" ? short(part) : part)).join(", ") : typeof value === "number" ? short(value) : value;
    return field(label, input(shown, (text) => (fault[key] = Array.isArray(usual) ? text : parsed(text))));
  };
  const remove = () => {
    plan.faults.splice(index, 1);
    render();
  };
  return h("div", { class: "part", role: "group", "aria-label": `Fault ${index + 1}` },
    h("div", { class: "card-heading" }, h("h3", {}, kind.title), button("Remove", remove, { "aria-label": `Remove fault ${index + 1}` })),
    h("p", { class: "hint" }, kind.description), fields(kind.fields.map(control)));
}

function render() {
  const sources = [...filesOf("structure").map(([name]) => [`file:${name}`, name]), ...start.templates.map((one) => [`template:${one.name}`, one.title])];
  const source = select(sources, plan.file ? `file:${plan.file}` : `template:${plan.template}`, (value) => {
    const [, kind, name] = value.match(/^(\w+):(.*)$/s);
    choose({ [kind]: name });
  });
  const add = (kind) => () => {
    plan.faults.push({ kind, shift: start.fault_kinds[kind].fields.find(({ key }) => key === "shift")?.default });
    render();
  };
  const offers = plan.layering?.offers ?? [];
  const offered = select([["", "Choose one to add"], ...offers.map(({ option }) => [option, option])], "", (chosen) => {
    if (chosen) plan.faults.push({ ...offers.find(({ option }) => option === chosen).fault });
    render();
  });
  patch(dialog,
    h("h2", {}, "Layer builder"),
    h("div", { class: "columns" },
      h("div", {}, field("Layers from", source), dropZone("Use another CIF", "drop it here or choose it", takeCif, true),
        plan.file ? cutting() : h("p", { class: "quiet" }, template().description)),
      h("div", {}, field("Add a fault", h("div", { class: "actions" },
        Object.entries(start.fault_kinds).map(([kind, { title, description }]) => button(title, add(kind), { title: description })))),
      offers.length > 0 && field("Allowed by the layer's pseudo-symmetry", offered),
      plan.faults.length ? plan.faults.map(faultForm) : h("p", { class: "quiet" }, "With no faults, the stack is the perfect crystal."))),
    plan.rebuild && h("p", { class: "hint" }, REBUILDING_NOTE),
    h("p", { class: "notice error", role: "alert", hidden: !plan.error }, plan.error),
    h("div", { class: "actions ending" }, button("Cancel", () => dialog.close(), { class: null }),
      button(plan.rebuild ? "Update the stack" : "Add the stack", finish, { class: "primary", disabled: plan.busy || Boolean(plan.file && !plan.layering) })));
}
