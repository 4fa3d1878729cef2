// Steps 1 and 2: the measured patterns and their instruments.
import { choiceField, fold, numberField, step } from "./controls.js";
import { button, dropZone, field, fields, h, input, parsed, select, short } from "./dom.js";
import { bound, pathsDrawn, withProblems } from "./field-problems.js";
import { inspection } from "./inspection.js";
import { labelled } from "./labelled-field.js";
import { backgroundTerms, patternFolds, placesBeyond, simulatedPatternButton, totalFields, totalFunction } from "./pattern-settings.js";
import { addFiles, at, change, edit, enqueue, apply, fileNamed, filesOf, isUsed, keysAt, listAt, removal, set, state } from "./store.js";
import { numbersIn } from "./typed-values.js";

export const AXES = { two_theta: "2θ (°)", tof: "Flight time (µs)", q: "Q (Å⁻¹)", d: "d (Å)", energy: "Energy (keV)", r: "r (Å)" };
const RADIATIONS = { xray: "X-rays", neutron: "Neutrons", electron: "Electrons" };
const GEOMETRIES = {
  "bragg-brentano": "Bragg-Brentano", "debye-scherrer": "Capillary", transmission: "Transmission", "fixed-incidence": "Fixed incidence",
};
const TUBES = ["Cu", "Co", "Mo", "Cr", "Fe", "Ag"].flatMap((metal) => [[`${metal}Ka`, `${metal} Kα doublet`], [`${metal}Ka1`, `${metal} Kα₁ only`]]);
const UNITS = { deg: "Degrees", rad: "Radians", us: "µs", ms: "ms", "1/A": "Å⁻¹", "1/nm": "nm⁻¹", A: "Å", nm: "nm", keV: "keV", eV: "eV" };
const COPPER_WAVELENGTH = 1.5406;

/** An instrument file is read with the whole model, so its values are not known until that has a phase. */
const pending = (path) => at([...path, "file"]) && !state.found.instruments[path[1]] && "As in the file";

function fileRow(file) {
  const forget = () => enqueue(() => {
    state.files = state.files.filter((one) => one !== file);
    return apply();
  });
  const note = file.problem ? "not readable" : file.pattern?.x.length ? `${file.pattern.x.length.toLocaleString("en")} points` : file.role;
  return h("li", {}, h("span", {}, file.name, " ", h("span", { class: "quiet" }, note)),
    !isUsed(file.name) && h("span", { class: "actions" },
      !file.problem && file.role !== "other" && button("Use", () => edit(() => ({ add: { file: file.name } })), { "aria-label": `Use ${file.name}` }),
      button("Forget", forget, { "aria-label": `Forget ${file.name}` })));
}

export function patternStep() {
  const has = state.files.some((file) => file.pattern && isUsed(file.name));
  return step(1, "Pattern", has,
    has ? dropZone("Add files", "another pattern, or an instrument file", addFiles, true)
      : dropZone("Drop a pattern here", "or choose a file: columns, Bruker, Rigaku, PANalytical, GSAS, FullProf or CIF", addFiles),
    h("ul", { class: "files" }, state.files.map(fileRow)));
}

function rangeField(base, x) {
  const path = [...base, "range"], ends = x?.length ? [x[0], x.at(-1)] : [5, 120];
  const setEnd = (index, text) => edit(() => {
    const range = ends.map((end, one) => (one === index ? (text === "" ? end : parsed(text)) : listAt(path)[one] ?? end));
    return change(path, numbersIn(text).length === 2 ? numbersIn(text) : range);
  });
  return labelled("Range", path, h("div", { class: "row" }, ["Range from", "Range to"].map((label, index) =>
    input(listAt(path)[index], (text) => setEnd(index, text), { ...bound(path), "aria-label": label, placeholder: x?.length ? short(ends[index]) : null }))));
}

export function exclude(name, region) {
  const path = ["patterns", name, "exclude"];
  return edit(() => change(path, [...listAt(path), region]));
}

function exclusions(name) {
  const path = ["patterns", name, "exclude"], regions = listAt(path);
  const add = (text) => text && exclude(name, numbersIn(text));
  const typed = input("", () => {}, {
    ...bound(path), "aria-label": "Exclude", placeholder: "such as 20-22",
    onchange: (event) => {
      add(event.target.value.trim());
      event.target.value = "";
    },
  });
  return [labelled("Exclude", path, typed), regions.length > 0 && h("div", { class: "wide actions" }, regions.map((region, index) => {
    const text = [region].flat().join(" to ");
    return button(`${text} ×`, () => set(path, regions.length > 1 ? regions.toSpliced(index, 1) : ""), { "aria-label": `Fit ${text} again` });
  }))];
}

function wavelengthFields(path, known, radiation) {
  const place = [...path, "wavelength"], own = at(place), isTube = TUBES.some(([tube]) => tube === own);
  const read = typeof known.wavelength === "number" ? `${short(known.wavelength)} Å` : known.wavelength;
  const options = [["", pending(path) || (own == null && read ? `${read} (file)` : "Not given")], ...TUBES, ["number", "Another wavelength"]];
  const choose = (value) => set(place, value === "number" ? Number(known.wavelength) || COPPER_WAVELENGTH : value);
  const chosen = own == null ? "" : isTube ? own : "number";
  return [
    radiation === "xray" && (chosen === "number" ? field("Tube", select(options, chosen, choose))
      : labelled("Tube", place, select(options, chosen, choose, { "aria-label": "Tube", ...bound(place) }))),
    (radiation !== "xray" || chosen === "number") && numberField("Wavelength (Å)", place, pending(path) || known.wavelength),
  ];
}

function columnFields(base, headings) {
  const columns = headings.map((heading, index) => [`${index + 1}`, heading ? `${index + 1}: ${heading}` : `Column ${index + 1}`]);
  const choice = (label, key, options) => {
    const path = [...base, "columns", key], own = `${at(path) ?? ""}`;
    const typed = own && !options.some(([value]) => value === own) ? [[own, own]] : [];
    return labelled(label, path, select([["", "Automatic"], ...options, ...typed], own, (value) => set(path, value), { "aria-label": label, ...bound(path) }));
  };
  return fields(
    choice("Column of x", "x", columns),
    choice("Unit of x", "unit", Object.entries(UNITS)),
    choice("Column of intensity", "y", columns),
    choice("Column of esd", "esd", [...columns, ["none", "None"]]),
    h("p", { class: "hint wide" }, "The plot follows this choice once the model has a phase."));
}

function instrument(name) {
  const base = ["patterns", name], path = [...base, "instrument"], data = fileNamed(at([...base, "file"]))?.pattern;
  const known = { ...data?.instrument, ...inspection().instruments[name] };
  const axis = at([...base, "axis"]) ?? data?.axis ?? (known.difc ? "tof" : "two_theta");
  const total = totalFunction(name, axis);
  const flight = axis === "tof" || Boolean(known.difc), scan = !flight && !total && axis !== "energy";
  const radiation = at([...path, "radiation"]) ?? known.radiation ?? (flight ? "neutron" : "xray");
  const implied = (key, names, otherwise) => pending(path) || (at([...path, key]) == null && known[key] ? `${names[known[key]]} (file)` : otherwise);
  const setting = (label, key, fallback) => numberField(label, [...path, key], typeof known[key] === "number" ? known[key] : fallback);
  const plain = (label, place, placeholder) => labelled(label, place, input(at(place), (text) => set(place, parsed(text)), { placeholder, "aria-label": label, ...bound(place) }));
  const corrections = fields(
    choiceField("Data file", [...base, "file"], filesOf("pattern"), "None"),
    choiceField("Axis", [...base, "axis"], Object.entries(AXES), "As in the file"),
    !total && setting("Zero", "zero", 0),
    scan && [setting("Displacement (mm)", "displacement", 0), setting("Asymmetry", "asymmetry"), radiation === "xray" && setting("Polarization", "polarization", 0.5)],
    !total && setting("Absorption", "absorption"),
    scan && choiceField("Divergence slit", [...path, "slit"], [["fixed", "Fixed"], ["variable", "Variable"]], "As in the file"),
    backgroundTerms(name, total));
  const columns = data?.columns?.length > 0 && columnFields(base, data.columns);
  const front = [
    h("div", { class: "card-heading" }, h("h3", {}, name), button("Remove", () => edit(() => removal(base)), { "aria-label": `Remove the pattern ${name}` })),
    data?.warnings.filter((warning) => !(at([...base, "columns", "y"]) && warning.includes("`columns`"))).map((warning) => h("p", { class: "hint" }, warning)),
    columns && fold(`columns:${name}`, "Columns and unit", () => columns,
      data.warnings.some((warning) => warning.includes("`columns`"))),
    fields(
      choiceField("Radiation", [...path, "radiation"], Object.entries(RADIATIONS), implied("radiation", RADIATIONS, `${flight ? "Neutrons" : "X-rays"} (assumed)`)),
      scan && wavelengthFields(path, known, radiation),
      scan && choiceField("Geometry", [...path, "geometry"], Object.entries(GEOMETRIES), implied("geometry", GEOMETRIES, "Usual for the source")),
      at([...path, "geometry"]) === "fixed-incidence" && plain("Incidence (°)", [...path, "incidence"]),
      flight && setting("DIFC (µs/Å)", "difc"),
      total && totalFields(name, total, known),
      !scan && !total && plain("Detector angle 2θ (°)", [...path, "two_theta"], known.two_theta),
      data?.banks.length > 1 && choiceField("Bank", [...base, "bank"], data.banks.map((bank) => [bank, bank]), "The first"),
      rangeField(base, at([...base, "columns", "x"]) || at([...base, "columns", "unit"]) ? null : data?.x),
      !total && choiceField("Instrument file", [...path, "file"], filesOf("instrument"), "None"),
      exclusions(name)),
  ];
  const more = () => patternFolds(name, [front, corrections, columns], { known, isFlight: flight || axis === "energy", total });
  return h("div", { class: "part" }, withProblems(base, front,
    fold(`instrument:${name}`, "Corrections and background", () => corrections, false, pathsDrawn([corrections])),
    fold(`more:pattern:${name}`, "More about this pattern", more, false, placesBeyond(name, [front, corrections, columns]))));
}

export function instrumentStep() {
  const names = keysAt(["patterns"]);
  return step(2, "Instrument", names.length > 0,
    names.length ? names.map(instrument) : [h("p", { class: "quiet" }, "What the file says of its instrument appears here, for you to confirm."),
      keysAt(["phases"]).length > 0 && simulatedPatternButton()]);
}
