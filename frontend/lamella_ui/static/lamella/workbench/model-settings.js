// @ts-check
// What the phases share: named parameters, the list of all parameters with their bounds, and the weighing.
import { fold, number, setOption } from "./controls.js";
import { button, fields, h, input, parsed, select, table } from "./dom.js";
import { bound, withProblems } from "./field-problems.js";
import { helpLink } from "./help.js";
import { inspection } from "./inspection.js";
import { labelled } from "./labelled-field.js";
import { nameAdder, schemaFields, schemaForm } from "./schema-form.js";
import { at, change, edit, keysAt, removal } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */

/**
 * @param {string} label
 * @param {Path} path
 */
function parameterRow(label, path) {
  const bounds = ["min", "max"].map((key) => {
    const enter = (/** @type {string} */ text) => setOption(path, key, parsed(text));
    return input(at([...path, key]), enter,
      { ...bound([...path, key]), "aria-label": `${label} ${key}`, placeholder: "none" });
  });
  return [label, number(path, label), ...bounds];
}

function namedParameters() {
  const path = ["parameters"];
  const rows = keysAt(path).map((name) => [
    ...parameterRow(name, [...path, name]),
    button("×", () => edit(() => removal([...path, name])), { "aria-label": `Remove the parameter ${name}` }),
  ]);
  return withProblems(path,
    rows.length > 0 && table(["Name", "Value", "Least", "Most", ""], rows),
    fields(nameAdder(path, "Name of a new parameter", () => 0)),
    h("p", { class: "hint" }, "Type a name, or an expression such as 1 - p, into any number's field to tie it.",
      helpLink(path, "Named parameters")));
}

function otherParameters() {
  const rows = inspection().parameters.flatMap(({ label, path }) =>
    (path && path[0] !== "parameters" ? [parameterRow(label, path)] : []));
  return table(["Name", "Value", "Least", "Most"], rows);
}

/** An Identify run finds its phases, so its standard is typed and not picked. */
function internalStandard() {
  const path = ["weighing", "internal_standard"];
  const place = [...path, "phase"];
  const choose = (/** @type {string} */ name) => edit(() => {
    if (name) return change(place, name);
    return keysAt(["weighing"]).length > 1 ? { removals: [path] } : { removals: [["weighing"]] };
  });
  const label = "Internal standard";
  const more = { ...bound(place), "aria-label": label };
  const options = [["", "None"], ...keysAt(["phases"]).map((name) => [name, name])];
  const control = String(at(["analysis", "kind"])).startsWith("identify")
    ? input(at(place), choose, { ...more, placeholder: "none" })
    : select(options, at(place) ?? "", choose, more);
  const hint = "A phase that was weighed in, from which the amorphous part follows.";
  return fields(labelled(label, place, control, { hint }),
    at(path) != null && schemaFields(path, { without: ["phase"] }));
}

function weighing() {
  const path = ["weighing"];
  const others = () => schemaForm(path, { without: ["internal_standard"] });
  const places = keysAt(path).filter((key) => key !== "internal_standard").map((key) => [...path, key]);
  return [
    internalStandard(),
    fold("weighing:others", "Microabsorption, an external standard and chemistry", others, places.length > 0, places),
  ];
}

export function modelSettings() {
  const hasPhases = keysAt(["phases"]).length > 0;
  const hasOthers = inspection().parameters.some(({ path }) => path && path[0] !== "parameters");
  const hasNamed = keysAt(["parameters"]).length > 0;
  const isIdentified = String(at(["analysis", "kind"])).startsWith("identify");
  return (hasPhases || isIdentified) && h("div", { class: "part" },
    fold("named", "Named parameters", namedParameters, hasNamed, [["parameters"]]),
    hasOthers && fold("parameters", "All other parameters and their bounds", otherParameters),
    withProblems(["weighing"], fold("weighing", "Weighing", weighing, at(["weighing"]) != null, [["weighing"]])),
    hasPhases && h("p", { class: "hint" }, "A tick frees a number, an empty box holds it, and a dash leaves it to the "
      + "automatic plan. ↔ puts it on the slider. Grey values come from a file or a default."));
}
