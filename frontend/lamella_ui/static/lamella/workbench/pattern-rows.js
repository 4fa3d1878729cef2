// @ts-check
// The patterns of a series or of a batch, one a row.
import { button, h, input, parsed, select, table } from "./dom.js";
import { bound } from "./field-problems.js";
import { at, change, edit, fileNamed, filesOf, listAt, set, state } from "./store.js";

/** @typedef {import("./schema.js").Path} Path */
/** @typedef {{variable: string, at: number[], sources: string[], findings: {message: string}[]}} Positions */

/** @type {Record<string, string>} */
const SOURCES = { header: "from the header", name: "from the name", number: "its number" };

/**
 * Rows for the uploaded patterns that are not among `rows`, with 900K before 1100K.
 * @param {{file?: string}[]} rows
 */
export function unlistedPatterns(rows) {
  /** @type {string[]} */
  const names = filesOf("pattern").map((/** @type {string[]} */ [name]) => name);
  const unlisted = names.filter((name) => !rows.some((row) => row?.file === name));
  return unlisted.sort((a, b) => a.localeCompare(b, "en", { numeric: true })).map((file) => ({ file }));
}

/**
 * @param {Path} path Of a row.
 * @param {string} key
 * @param {any} value
 */
const write = (path, key, value) =>
  (value === "" ? edit(() => ({ removals: [[...path, key]] })) : set([...path, key], value));

/**
 * @param {Path} path Of a row.
 * @param {string} label
 */
function fileCells(path, label) {
  const file = at([...path, "file"]);
  /** @type {string[]} */
  const banks = fileNamed(file)?.pattern?.banks ?? [];
  /**
   * @param {string} key
   * @param {string[][]} options
   */
  const choice = (key, options) => {
    const more = { ...bound([...path, key]), "aria-label": `${label} ${key}` };
    return select(options, at([...path, key]) ?? "", (/** @type {string} */ value) => write(path, key, value), more);
  };
  const bankOptions = [["", "The first"], ...banks.map((bank) => [bank, bank])];
  return [choice("file", filesOf("pattern")), choice("bank", bankOptions)];
}

/**
 * @param {Path} path Of a row.
 * @param {string} label
 * @param {Positions | undefined} positions
 */
function positionCell(path, label, positions) {
  const index = Number(path.at(-1));
  const found = positions?.at[index];
  const source = SOURCES[positions?.sources[index] ?? ""];
  const more = { ...bound([...path, "at"]), "aria-label": `${label} value` };
  const enter = (/** @type {string} */ text) => write(path, "at", parsed(text));
  return input(at([...path, "at"]), enter, { ...more, placeholder: source && `${found}, ${source}` });
}

/** @param {{path: Path, section: string}} slot */
export function patternRows({ path, section }) {
  const isSeries = section === "SeriesSection";
  /** @type {Positions | undefined} */
  const positions = Reflect.get(state.found, "series") ?? undefined;
  /** @type {{file?: string}[]} */
  const listed = listAt(path);
  const rows = listed.map((_, index) => {
    const place = [...path, index];
    const label = `Pattern ${index + 1}`;
    const remove = () => edit(() => ({ removals: [place] }));
    return [
      index + 1,
      ...fileCells(place, label),
      ...(isSeries ? [positionCell(place, label, positions)] : []),
      button("×", remove, { "aria-label": `Remove pattern ${index + 1} from the list` }),
    ];
  });
  const heads = ["No.", "File", "Bank", ...(isSeries ? [positions?.variable ?? "Value"] : []), "Remove"];
  const append = (/** @type {object[]} */ more) => edit(() => change(path, [...listAt(path), ...more]));
  const unlisted = unlistedPatterns(listed);
  const nextFile = unlisted[0]?.file ?? listed.at(-1)?.file;
  return h("div", {},
    rows.length > 0 && table(heads, rows),
    isSeries && positions?.findings.map((finding) => h("span", { class: "hint" }, finding.message)),
    h("div", { class: "actions adder" },
      button("Add a row", () => append([{ file: nextFile }]), bound(path)),
      unlisted.length > 0 && button("Add every uploaded pattern", () => append(unlisted))));
}
