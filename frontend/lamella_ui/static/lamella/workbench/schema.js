// @ts-check
// Reading the model's JSON Schema: what a key may hold, and what a new entry starts as.
import { at, isMapping, start } from "./store.js";

/** @typedef {(string | number)[]} Path The keys and list indices that lead to a place in the model. */

/**
 * @typedef {object} Schema
 * @property {string} [$ref]
 * @property {Record<string, Schema>} [$defs]
 * @property {string} [type]
 * @property {string} [title]
 * @property {string} [description]
 * @property {any} [default]
 * @property {any} [const]
 * @property {string[]} [enum]
 * @property {Schema[]} [anyOf]
 * @property {Schema[]} [oneOf]
 * @property {Record<string, Schema>} [properties]
 * @property {string[]} [required]
 * @property {Schema | false} [additionalProperties]
 * @property {Schema} [items]
 * @property {Schema[]} [prefixItems]
 * @property {number} [minimum]
 * @property {string} [section] The name of the class that a reference led to.
 * @property {Schema[]} [forms] What a union may be.
 */

/** @type {Schema} */
export const MODEL = start.schema ?? {};

/** A value, an expression, or a value with bounds and a refinement switch. */
const ADJUSTABLE = "adjustable";

/**
 * Follows references, takes an optional value as that value, and lists the `forms` of a union.
 * @param {Schema} schema
 * @param {Schema} root Holds the definitions.
 * @returns {Schema}
 */
export function resolved(schema, root = MODEL) {
  const { $ref, anyOf, oneOf, ...rest } = schema;
  if ($ref) {
    const section = $ref.split("/").at(-1) ?? "";
    return resolved({ ...(root.$defs?.[section] ?? MODEL.$defs?.[section]), section, ...rest }, root);
  }
  const members = (anyOf ?? oneOf)?.filter((member) => member.type !== "null");
  if (!members) return schema;
  let forms = members.map((member) => resolved(member, root));
  if (forms.some((form) => form.section === "Adjustable")) {
    const others = forms.filter((form) => form.type === "array" || form.type === "integer");
    forms = [{ type: ADJUSTABLE }, ...others];
  }
  return forms.length === 1 ? { ...forms[0], ...rest } : { ...rest, forms };
}

/**
 * Which kind of control a resolved schema needs.
 * @param {Schema} schema
 */
export function shapeOf(schema) {
  if (schema.forms) return "union";
  if ("const" in schema) return "constant";
  if (schema.enum) return "choice";
  if (schema.properties) return "section";
  if (schema.type === "object") return "mapping";
  if (schema.prefixItems) return "tuple";
  if (schema.type === "array") return "list";
  if (schema.type === "boolean") return "switch";
  if (schema.type === "string") return "text";
  return schema.type === ADJUSTABLE ? "adjustable" : "number";
}

/**
 * The form of a union that a value has.
 * @param {Schema[]} forms
 * @param {any} value
 */
export function formOf(forms, value) {
  if (value == null) return undefined;
  /** @param {string[]} shapes */
  const first = (...shapes) => forms.find((form) => shapes.includes(shapeOf(form)));
  if (Array.isArray(value)) return first("list", "tuple");
  if (!isMapping(value)) {
    return forms.find((form) => form.const === value || form.enum?.includes(value))
      ?? first("adjustable", "number", "text");
  }
  const tagged = forms.filter((form) => form.properties?.kind?.const);
  if (!tagged.length) return first("section", "mapping", "adjustable");
  return tagged.find((form) => form.properties?.kind.const === (value.kind ?? form.properties?.kind.default));
}

/**
 * What a new entry holds. What only the user can know is left empty, so that its field asks for it.
 * @param {Schema} schema Resolved.
 * @param {Schema} root
 * @returns {any}
 */
export function blank(schema, root = MODEL) {
  const kind = schema.properties?.kind?.const;
  switch (shapeOf(schema)) {
    case "union": return blank(schema.forms?.[0] ?? {}, root);
    case "constant": return schema.const;
    case "choice": return schema.enum?.[0];
    case "section": return kind ? { kind } : {};
    case "mapping": return {};
    case "tuple": return schema.prefixItems?.map((part) => blank(resolved(part, root), root));
    case "list": return [];
    case "switch": return false;
    case "text": return "";
    default: return schema.minimum ?? 0;
  }
}

/**
 * The resolved schema of each place along a path of the present model, the model's own first.
 * It ends early where the path leaves the schema.
 * @param {Path} path
 */
export function schemasAlong(path) {
  const schemas = [MODEL];
  for (const [index, key] of path.entries()) {
    const holder = schemas[index];
    const inner = holder.properties?.[key] ?? holder.prefixItems?.[Number(key)] ?? holder.items
      ?? holder.additionalProperties;
    if (!inner) break;
    const schema = resolved(inner);
    const form = schema.forms && (formOf(schema.forms, at(path.slice(0, index + 1))) ?? schema.forms[0]);
    schemas.push(form ? { ...form, description: schema.description ?? form.description } : schema);
  }
  return schemas;
}

/**
 * The schema of a place in the present model. Of a union, it is the form that the place has now.
 * @param {Path} path
 * @returns {Schema}
 */
export const schemaAt = (path) => schemasAlong(path)[path.length] ?? {};
