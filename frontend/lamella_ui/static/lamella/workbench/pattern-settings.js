// @ts-check
// The less usual settings of a pattern: total scattering, peak shape, background, and all that remains.
import { fold, number } from "./controls.js";
import { fields, h, input, parsed, select } from "./dom.js";
import { bound, isWithin, pathsDrawn } from "./field-problems.js";
import { inspection } from "./inspection.js";
import { choiceLabel } from "./key-labels.js";
import { labelled } from "./labelled-field.js";
import { schemaFields, schemaFold, schemaForm } from "./schema-form.js";
import { resolved, schemaAt } from "./schema.js";
import { at, change, edit, keysAt, listAt, removal, set } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

const TOTAL_KEYS = ["qmin", "qmax", "qdamp", "qbroad"];
/** The others that a corrected function may have, as in forward/total_scattering.py. */
const GENERAL_KEYS = ["wavelength", "dispersion", "calibrated", "file", "bank"];
const SOURCE_KEYS = [
  "wavelength2", "ratio", "k_beta", "tungsten_alpha", "tungsten_beta", "voltage", "spectrum", "dispersion",
];
const FLIGHT_KEYS = ["difc", "difa", "difb", "two_theta"];
/** As in model/measurement.py, which is not asked until the model has a phase. */
const FUNCTIONS_BY_SUFFIX = new Map([[".gr", "G(r)"], [".sq", "S(Q)"], [".fq", "F(Q)"]]);
/** The limit of the model's `chebyshev`. The server refuses a greater count. */
const MOST_TERMS = 60;

/**
 * Such as G(r), or nothing for a pattern as an instrument gives it.
 * @param {string} name
 * @param {string} axis
 * @returns {string | undefined}
 */
export function totalFunction(name, axis) {
  const own = at(["patterns", name, "function"]);
  const found = inspection().functions?.[name];
  if (own || found !== undefined) return own ?? found ?? undefined;
  if (axis === "r") return "G(r)";
  const suffix = String(at(["patterns", name, "file"])).toLowerCase().slice(-3);
  return [undefined, "q"].includes(at(["patterns", name, "axis"])) ? FUNCTIONS_BY_SUFFIX.get(suffix) : undefined;
}

/**
 * @param {string} name
 * @param {string} total The function.
 * @param {Record<string, any>} known What the files say of the instrument.
 */
export function totalFields(name, total, known) {
  const implied = { qdamp: 0, qbroad: 0, ...known };
  if (total !== "G(r)") return [];
  return schemaFields(["patterns", name, "instrument"], { only: TOTAL_KEYS, implied, hints: false });
}

/**
 * A fit writes the coefficients in place of their count. Those that stay keep their values.
 * @param {string} name
 * @param {string | undefined} total Its function of total scattering, which gets no background unasked.
 */
export function backgroundTerms(name, total) {
  const path = ["patterns", name, "background", "chebyshev"];
  const enter = (/** @type {string} */ text) => edit(() => {
    if (text === "") return removal(path);
    const count = Number(text);
    const isResized = listAt(path).length > 0 && Number.isInteger(count) && count > 0 && count <= MOST_TERMS;
    if (!isResized) return change(path, parsed(text));
    return change(path, Array.from({ length: count }, (_, order) => listAt(path)[order] ?? 0));
  });
  const count = Array.isArray(at(path)) ? listAt(path).length : at(path);
  const label = "Background terms";
  const placeholder = total ? "none" : "automatic";
  return labelled(label, path, input(count, enter, { ...bound(path), "aria-label": label, placeholder }));
}

/** @param {Path} base */
function background(base) {
  const path = [...base, "background"];
  const terms = [...path, "chebyshev"];
  /** @type {unknown[]} */
  const coefficients = listAt(terms);
  const termFields = coefficients.map((_, order) =>
    labelled(`Term ${order}`, [...terms, order], number([...terms, order], `Background term ${order}`)));
  return [
    schemaForm(path, { without: ["chebyshev"] }),
    coefficients.length > 0 && fold(JSON.stringify(terms), "Chebyshev coefficients", () => fields(termFields)),
  ];
}

/**
 * The model may leave out a profile's kind, which its files or its other keys then imply.
 * @param {Path} instrument
 * @param {Record<string, any>} known
 * @param {boolean} isFlight
 */
function peakShape(instrument, known, isFlight) {
  const path = [...instrument, "profile"];
  const kindPath = [...path, "kind"];
  const forms = resolved(schemaAt(instrument).properties?.profile ?? {}).forms ?? [];
  const byKind = new Map(forms.map((form) => [form.properties?.kind.const, form]));
  const fromFile = known.profile?.kind ?? "tchz";
  const usual = isFlight && fromFile === "tchz" ? "back-to-back" : fromFile;
  const kind = at(kindPath) ?? [usual, ...byKind.keys()].find((candidate) =>
    keysAt(path).every((key) => key in (byKind.get(candidate)?.properties ?? {}))) ?? usual;
  const options = [...byKind.keys()].map((value) => [value, choiceLabel(value)]);
  const unset = ["", at(kindPath) ? "As usual, or as in the file" : `${choiceLabel(kind)} (default)`];
  const choose = (/** @type {string} */ value) => set(path, value && { kind: value });
  const label = "Profile function";
  const chooser = select([unset, ...options], at(kindPath) ?? "", choose, { ...bound(kindPath), "aria-label": label });
  const schema = byKind.get(kind) ?? {};
  return fields(
    labelled(label, path, chooser, { hint: schema.description, wide: true }),
    schemaFields(path, { schema, implied: kind === fromFile ? known.profile : {} }),
    schemaFields(instrument, { only: ["calibrated"] }));
}

/**
 * The keys of a section that some elements edit.
 * @param {any[]} content
 * @param {Path} path
 */
const keysDrawn = (content, path) =>
  pathsDrawn(content).filter((drawn) => isWithin(drawn, path)).map((drawn) => String(drawn[path.length]));

/**
 * The places that a pattern has written, and that have no field in `front`.
 * @param {string} name
 * @param {any[]} front
 */
export function placesBeyond(name, front) {
  const base = ["patterns", name];
  return [base, [...base, "instrument"], [...base, "background"]].flatMap((section) => {
    const drawn = keysDrawn(front, section);
    return keysAt(section).filter((key) => !drawn.includes(key)).map((key) => [...section, key]);
  });
}

/**
 * Folds for all the keys of a pattern that have no field in `front`.
 * @param {string} name
 * @param {any[]} front
 * @param {{known: Record<string, any>, isFlight: boolean, total: string | undefined}} facts
 */
export function patternFolds(name, front, { known, isFlight, total }) {
  const base = ["patterns", name];
  const path = [...base, "instrument"];
  const drawn = keysDrawn(front, path);
  const implied = known;
  const patternKeys = { without: [...keysDrawn(front, base), "instrument", "background"] };
  const shared = [
    fold(`background:${name}`, "Other kinds of background", () => background(base), false, [[...base, "background"]]),
    schemaFold("Weights, scale factors and reading", base, patternKeys),
  ];
  // A key that does not apply is still shown once it is written, so that it can be emptied.
  const isWritten = (/** @type {string} */ key) => at([...path, key]) != null;
  if (total) {
    const only = [...new Set([...GENERAL_KEYS, ...keysAt(path)])];
    return [shared, schemaFold("More of the instrument", path, { only, without: drawn, implied })];
  }
  const foreign = [...TOTAL_KEYS, ...(isFlight ? [] : FLIGHT_KEYS)].filter((key) => !isWritten(key));
  const without = [...drawn, ...foreign, ...SOURCE_KEYS, "profile", "calibrated"];
  return [
    fold(`profile:${name}`, "Peak shape", () => peakShape(path, known, isFlight), false, [[...path, "profile"]]),
    schemaFold("Spectrum of the source", path, { only: SOURCE_KEYS, implied }),
    schemaFold("Optics and further corrections", path, { without, implied }),
    shared,
  ];
}

/** Offers a pattern that has no data, on whose instrument and range the phases are simulated. */
export function simulatedPatternButton() {
  const add = () => set(["patterns", "simulated"], { instrument: { wavelength: "CuKa" } });
  return h("button", { type: "button", class: "small", onclick: add }, "Describe an instrument to simulate");
}
