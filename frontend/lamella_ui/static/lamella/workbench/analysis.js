// Step 4: a form made from the JSON Schema of the chosen analysis.
import { step } from "./controls.js";
import { button, field, fields, h, input, parsed, select, table, toggle, words } from "./dom.js";
import { at, change, edit, filesOf, keysAt, listAt, set, start, state } from "./store.js";

export const chosenAnalysis = () => start.analyses.find((one) => one.kind === (at(["analysis", "kind"]) ?? "refine")) ?? start.analyses[0];

/** Follows references, and takes an optional value as that value. */
function resolved(schema, root) {
  const { $ref, anyOf, ...rest } = schema;
  if ($ref) return resolved({ ...root.$defs[$ref.split("/").at(-1)], ...rest }, root);
  const options = anyOf?.filter((one) => one.type !== "null");
  return options?.length === 1 ? resolved({ ...options[0], ...rest }, root) : schema;
}

const shown = (value) => {
  if (Array.isArray(value) && value.every((one) => typeof one !== "object")) return value.join(", ");
  return value !== null && typeof value === "object" ? JSON.stringify(value) : value;
};

function read(text, schema) {
  if (text === "" || schema.type === "string") return text;
  try {
    if (/^[[{]/.test(text)) return JSON.parse(text);
  } catch {
    return text; // The server says what it expected.
  }
  return schema.type === "array" ? text.split(/\s*,\s*|\s+/).map(parsed) : parsed(text);
}

function control(schema, path, label) {
  const value = at(path), more = { "aria-label": label }, key = path.at(-1);
  const options = schema.enum?.map((one) => [one, one])
    ?? (key === "file" ? state.files.map(({ name }) => [name, name]) : key === "phase" ? keysAt(["phases"]).map((name) => [name, name]) : null);
  if (options) return select([["", schema.default == null ? "Not given" : `${schema.default} (default)`], ...options], value ?? "", (one) => set(path, one), more);
  if (schema.type === "boolean") return toggle("Yes", Boolean(value ?? schema.default), (on) => set(path, on), more);
  return input(shown(value), (text) => set(path, read(text, schema)), { ...more, placeholder: shown(schema.default) });
}

function rows(item, path, root) {
  const keys = Object.keys(item.properties), name = words(path.at(-1));
  const append = (entries) => edit(() => change(path, [...listAt(path), ...entries]));
  const unlisted = filesOf("pattern").map(([file]) => ({ file })).filter(({ file }) => !listAt(path).some((one) => one?.file === file));
  unlisted.sort((a, b) => a.file.localeCompare(b.file, "en", { numeric: true }));
  return h("div", {},
    listAt(path).length > 0 && table(["", ...keys.map(words), ""], listAt(path).map((_, index) => [
      index + 1, ...keys.map((key) => control(resolved(item.properties[key], root), [...path, index, key], `${name} ${index + 1} ${key}`)),
      button("×", () => edit(() => ({ removals: [[...path, index]] })), { "aria-label": `Remove row ${index + 1} of ${name}` }),
    ])),
    h("div", { class: "actions" }, button("Add a row", () => append([{}])),
      keys.includes("file") && unlisted.length > 0 && button("Add every uploaded pattern", () => append(unlisted))));
}

function form(section, base, root) {
  return fields(Object.entries(section.properties).filter(([, one]) => !("const" in one)).map(([key, property]) => {
    const schema = resolved(property, root), path = [...base, key], item = schema.items && resolved(schema.items, root);
    const hint = schema.description?.replace(/`([^`]*)`/g, "“$1”");
    const nested = schema.properties ? form(schema, path, root) : item?.properties && rows(item, path, root);
    return nested ? h("div", { class: "wide" }, field(words(key), nested, hint)) : field(words(key), control(schema, path, words(key)), hint);
  }));
}

export function analysisStep() {
  const { kind, description, schema } = chosenAnalysis();
  const kinds = select(start.analyses.map((one) => [one.kind, one.title]), kind, (one) => set(["analysis"], { kind: one }));
  return step(4, "Analysis", keysAt(["phases"]).length > 0 && !state.found.problems.length,
    field("Kind of analysis", kinds, description), form(schema, ["analysis"], schema));
}
