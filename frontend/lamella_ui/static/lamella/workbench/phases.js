// Step 3: the phases, and the parameters that they share.
import { openBuilder, reopenButton } from "./builder.js";
import { fold, number, numberField, parameterAt, step } from "./controls.js";
import { bCell, refineSwitches, tensorFold } from "./displacements.js";
import { button, dropZone, fields, h, input, parsed, select, table } from "./dom.js";
import { bound, pathsDrawn, withProblems } from "./field-problems.js";
import { inspection, parametersUnder } from "./inspection.js";
import { labelled } from "./labelled-field.js";
import { modelSettings } from "./model-settings.js";
import { kindButton, layerSettings, layerTools, leadingFields, newPhaseChoice, phaseFolds, transitionFolds } from "./phase-settings.js";
import { sampleForm } from "./sample-form.js";
import { appendTo as append, nameAdder } from "./schema-form.js";
import { addFiles, at, change, edit, keysAt, listAt, removal, set, state } from "./store.js";

const CELL = { a: "a (Å)", b: "b (Å)", c: "c (Å)", alpha: "α (°)", beta: "β (°)", gamma: "γ (°)" };
const GROUPS = { coordinates: "Coordinates", b: "Isotropic B", anisotropic: "Anisotropic U", occupancy: "Occupancies" };
const ATOM = { x: 0, y: 0, z: 0, b: 0, occupancy: 1 };
const THREE_SIZES = { size: "Size along x", size_y: "Along y", size_z: "Along the axis" };
const SHAPES = {
  sphere: { size: "Diameter" }, ellipsoid: THREE_SIZES, box: THREE_SIZES, cylinder: THREE_SIZES,
  fibril: { size: "Width", size_y: "Depth", length: "Length" }, slab: { size: "Thickness", length: "Diameter" },
};
const MOST_MATRIX_LAYERS = 12;

const removeButton = (path, label) => button("×", () => edit(() => removal(path)), { "aria-label": `Remove ${label}` });
const typeInput = (path, label, placeholder) => withProblems(path, input(at(path), (text) => set(path, text), { "aria-label": `${label} type`, placeholder, ...bound(path) }));

/** Removes a phase, with the named parameters that only it uses. */
function phaseRemoval(name) {
  const { parameters, phases, ...rest } = state.found.document;
  const mentioned = (node) => new Set(JSON.stringify(node).match(/[\p{L}\w]+/gu));
  const own = mentioned(phases[name]), others = mentioned([rest, Object.values(parameters ?? {}), Object.values({ ...phases, [name]: null })]);
  const unused = keysAt(["parameters"]).filter((key) => own.has(key) && !others.has(key));
  const paths = unused.length === keysAt(["parameters"]).length ? [["parameters"]] : unused.map((key) => ["parameters", key]);
  const scales = keysAt(["patterns"]).map((pattern) => ["patterns", pattern, "scales", name]).filter((path) => at(path) !== undefined);
  return { removals: [...removal(["phases", name]).removals, ...paths, ...scales.flatMap((path) => removal(path).removals)] };
}

function crystalAtoms(base, fromFile) {
  const path = [...base, "atoms"], labels = [...new Set([...Object.keys(fromFile), ...keysAt(path)])];
  const rows = labels.map((label) => [
    label, typeInput([...path, label, "type"], label, fromFile[label]?.type),
    ...Object.keys(ATOM).map((key) => (key === "b" ? bCell(base[1], label, fromFile[label]?.b)
      : number([...path, label, key], `${label} ${key}`, fromFile[label]?.[key] ?? (key === "occupancy" ? 1 : undefined)))),
    !fromFile[label] && removeButton([...path, label], label),
  ]);
  const fresh = Array.from({ length: labels.length + 1 }, (_, index) => `X${index + 1}`).find((label) => !labels.includes(label));
  return [table(["Atom", "Type", "x", "y", "z", "B (Å²)", "Occupancy", ""], rows),
    fields(h("div", {}, button("Add an atom", () => set([...path, fresh], { type: "O", x: 0, y: 0, z: 0 }))),
      nameAdder(path, "Label of a new atom", () => ({ x: 0, y: 0, z: 0 })))];
}

function lattice(base, name, kind) {
  const read = inspection().structures?.[name], built = parametersUnder([...base, "cell"]).length > 0;
  const free = Object.keys(CELL).filter((key) => parameterAt([...base, "cell", key]) || at([...base, "cell", key]) != null);
  const groups = at([...base, "magnetic"]) == null ? GROUPS : { ...GROUPS, moments: "Moments" };
  return [
    fields(leadingFields(name, kind), (built && free.length ? free : Object.keys(CELL)).map((key) => numberField(CELL[key], [...base, "cell", key], read?.cell[key]))),
    kind === "crystal" && [
      refineSwitches(name, groups),
      fold(`atoms:${name}`, "Atoms", () => crystalAtoms(base, read?.atoms ?? {}), at([...base, "file"]) == null && !built, [[...base, "atoms"]]),
      tensorFold(name),
    ],
  ];
}

function distorted(base, name) {
  const own = (key) => inspection().parameters.filter(({ path }) => path?.[0] === "phases" && path[1] === name && path[2] === key);
  const text = (label, key, placeholder) =>
    labelled(label, [...base, key], input(at([...base, key]), (typed) => set([...base, key], typed), { placeholder, "aria-label": label, ...bound([...base, key]) }));
  const starts = new Map(own("amplitudes").map((one) => [one.path[3], one.value]));
  const modes = [...new Set([...starts.keys(), ...keysAt([...base, "amplitudes"])])];
  return [
    fields(at([...base, "child"]) == null && at([...base, "isodistort"]) == null && [text("Space group", "space_group", "P1"), text("Basis", "basis", "a,b,c")],
      own("cell").map((one) => numberField(CELL[one.path[3]], one.path, one.value))),
    refineSwitches(name, { modes: "Mode amplitudes", b: GROUPS.b, occupancy: GROUPS.occupancy, order: "Ordering", moments: "Moments" }),
    modes.length > 0 && fold(`modes:${name}`, "Modes", () => table(["Mode", "Amplitude (Å)"], modes.map((mode) => [mode, number([...base, "amplitudes", mode], mode, starts.get(mode))]))),
  ];
}

function particle(base, name) {
  const shape = at([...base, "shape"]), sizes = SHAPES[shape] ?? {};
  const choose = (one) => edit(() => ({
    ...change([...base, "shape"], one),
    removals: ["size_y", "size_z", "length"].filter((key) => !(key in SHAPES[one]) && at([...base, key]) != null).map((key) => [...base, key]),
  }));
  const cell = inspection().parameters.filter(({ path }) => path?.[0] === "phases" && path[1] === name && path[2] === "cell");
  return fields(
    shape != null && labelled("Shape", [...base, "shape"], select(Object.keys(SHAPES).map((one) => [one, one]), shape, choose, { "aria-label": "Shape", ...bound([...base, "shape"]) })),
    Object.entries(sizes).map(([key, label]) => numberField(`${label} (Å)`, [...base, key], key === "length" ? 250 : "the same")),
    shape == null ? numberField("Stretch", [...base, "stretch"], 1) : numberField("Spread of ln size", [...base, "size_spread"], 0),
    cell.map((one) => numberField(CELL[one.path[3]], one.path, one.value)), numberField("B (Å²)", [...base, "b"]));
}

/** Offers to describe a crystal by its modes, with another phase's CIF as the parent. */
function parentChoice(name, child) {
  const parents = new Set(keysAt(["phases"]).map((other) => at(["phases", other, at(["phases", other, "kind"]) === "distorted" ? "parent" : "file"])));
  const files = [...parents].filter((file) => typeof file === "string" && file !== child);
  const choose = (parent) => parent && edit(() => change(["phases", name], { kind: "distorted", parent, child }));
  return files.length > 0 && select([["", "Use modes of a parent…"], ...files.map((file) => [file, file])], "", choose, { "aria-label": `Parent of ${name}` });
}

function matrix(path, layers) {
  const all = listAt(path);
  const cell = (from, to) => {
    const found = all.flatMap((one, index) => (String(one?.from) === from && String(one?.to) === to ? [index] : []));
    const add = () => append(path, { from, to, p: 0, shift: [0, 0], height: all[0]?.height ?? 3 });
    if (!found.length) return button("+", add, { "aria-label": `Add a transition from ${from} to ${to}` });
    return found.map((index, count) => number([...path, index, "p"], `p from ${from} to ${to}${count ? ` (${count + 1})` : ""}`, "the rest"));
  };
  return table(["From", ...layers.map((to) => `to ${to}`)], layers.map((from) => [from, ...layers.map((to) => cell(from, to))]));
}

function vectors(path, layers) {
  const rows = listAt(path).map((one, index) => {
    const place = [...path, index], label = `transition ${index + 1}`;
    const end = (key) => select(layers.map((layer) => [layer, layer]), one?.[key] ?? "", (layer) => set([...place, key], layer), { "aria-label": `${label} ${key}`, ...bound([...place, key]) });
    const shift = (axis) => (one?.shift ? number([...place, "shift", axis], `${label} shift ${"ab"[axis]}`)
      : input("", (text) => set([...place, "shift"], [0, 0].with(axis, parsed(text) || 0)), { "aria-label": `${label} shift ${"ab"[axis]}`, placeholder: 0, ...bound([...place, "shift"]) }));
    return [end("from"), end("to"), number([...place, "p"], `${label} p`, "the rest"), shift(0), shift(1), number([...place, "height"], `${label} height`), removeButton(place, label)];
  });
  const add = () => append(path, { from: layers[0], to: layers[0], p: 0, shift: [0, 0], height: at([...path, 0, "height"]) ?? 3 });
  return [table(["From", "To", "Probability", "Shift a", "Shift b", "Height (Å)", ""], rows), button("Add a transition", add), transitionFolds(path)];
}

function layerAtoms(base, layer) {
  const path = [...base, "layers", layer, "atoms"], like = at([...base, "layers", layer, "like"]);
  if (like != null) return h("p", { class: "hint" }, `It has the atoms of layer ${like}.`);
  const rows = listAt(path).map((atom, index) => {
    const label = `${layer} ${atom?.label ?? `atom ${index + 1}`}`;
    return [atom?.label ?? index + 1, typeInput([...path, index, "type"], label),
      ...Object.entries(ATOM).map(([key, usual]) => number([...path, index, key], `${label} ${key}`, usual)), removeButton([...path, index], label)];
  });
  return [table(["Atom", "Type", "x", "y", "z (Å)", "B (Å²)", "Occupancy", ""], rows), button("Add an atom", () => append(path, { type: "O", x: 0, y: 0, z: 0, b: 1 }))];
}

function stack(base, name) {
  const layers = keysAt([...base, "layers"]), path = [...base, "transitions"];
  return [
    fields(["a", "b", "gamma"].map((key) => numberField(CELL[key], [...base, "cell", key], key === "gamma" ? 90 : undefined)),
      numberField("Mean thickness (layers)", [...base, "mean_thickness"], 1000), !Array.isArray(at([...base, "width"])) && numberField("Layer width (Å)", [...base, "width"], "infinite")),
    layers.length <= MOST_MATRIX_LAYERS && fold(`matrix:${name}`, "Transition probabilities", () => matrix(path, layers), true),
    fold(`vectors:${name}`, "Stacking vectors", () => vectors(path, layers)),
    layers.map((layer) => fold(`layer:${name}:${layer}`, `Atoms of layer ${layer}`, () => [layerAtoms(base, layer), layerSettings(base, layer)], false, [[...base, "layers", layer]])),
    layerTools(name),
  ];
}

function phase(name) {
  const base = ["phases", name], kind = at([...base, "kind"]), file = at([...base, "file"]);
  const group = at([...base, "space_group"]) ?? inspection().structures?.[name]?.space_group;
  const front = kind === "measured" ? fields(leadingFields(name, kind), numberField("Shift", [...base, "shift"], 0))
    : kind === "stack" ? stack(base, name) : kind === "distorted" ? distorted(base, name) : kind === "particle" ? particle(base, name) : lattice(base, name, kind);
  // Of these two the folds offer more: a width for each direction, and a mode by its name.
  const drawn = pathsDrawn([front]).map((path) => path[2]).filter((key) => !["width", "amplitudes"].includes(key));
  return h("div", { class: "part", role: "group", "aria-label": `Phase ${name}` },
    h("div", { class: "card-heading" },
      h("h3", {}, name, h("span", { class: "quiet" }, [kind, group].filter((one) => typeof one === "string").join(" · "))),
      h("div", { class: "actions" },
        kind === "crystal" && file && parentChoice(name, file),
        kind === "crystal" && file && button("Cut into layers", () => openBuilder({ file, replaces: () => phaseRemoval(name) })),
        kind === "crystal" && file && button("Cut a particle", () => edit(() => change(base, { kind: "particle", file, shape: "sphere", size: 40 }))),
        kindButton(name, kind), reopenButton(name),
        button("Remove", () => edit(() => phaseRemoval(name)), { "aria-label": `Remove the phase ${name}` }))),
    withProblems(base, front,
      kind !== "measured" && fold(`sample:${name}`, "Size, strain and texture", () => sampleForm(base, kind), false, [[...base, "broadening"], [...base, "texture"]]),
      phaseFolds(name, kind, drawn)));
}

export function phaseStep() {
  const names = keysAt(["phases"]);
  return step(3, "Phases", names.length > 0,
    names.map(phase),
    modelSettings(),
    dropZone("Add a phase", "from a CIF, an .xyz, a DIFFaX or FAULTS file, or a model", addFiles, true),
    h("div", { class: "actions" }, button("Build a faulted stack", () => openBuilder({}), { class: null }), h("span", { class: "quiet" }, "from a template or a CIF"), newPhaseChoice()));
}
