// @ts-check
// A table of the page as a spreadsheet wants it: bare numbers, with uncertainties and remarks in columns of their own.

/** @typedef {{value: string, uncertainty: string, note: string}} Cell */

/** As `with_esd` in formats/notation.py writes it: 0.7003(12) or 1.234(5)e-7. A unit may follow. */
const MEASURED = /^([+-]?\d+(?:\.(\d+))?)\((\d+)\)(?:e([+-]?\d+))?\s*([%°]|\s[^\d(]*)?$/;
const NUMBER = /^([+-]?\d+(?:\.\d+)?(?:e[+-]?\d+)?)\s*(%|wt%|°|Å)?$/;
/** As 32,315, which a spreadsheet would take for text or for a decimal. */
const IN_THOUSANDS = /^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/;
/** A spreadsheet takes text that begins so for a formula. */
const FORMULA = /^[=+\-@]/;
const MISSING = "–";
/** What is there to be pressed or looked at, and not read. */
const NOT_DATA = "button, input, select, svg, a[download], .button";
/** @type {Cell} */
const EMPTY = { value: "", uncertainty: "", note: "" };

/** @param {Node} node */
function wordsOf(node) {
  return (node.textContent ?? "").replace(/\s+/g, " ").trim();
}

/**
 * @param {string} words
 * @returns {Cell}
 */
function parsed(words) {
  const signed = words.replaceAll("−", "-");
  const measured = MEASURED.exec(signed);
  if (measured) {
    const [, mantissa, decimals = "", bracket, exponent, unit = ""] = measured;
    const value = mantissa.replace("+", "") + (exponent ? `e${exponent}` : "");
    const uncertainty = String(Number(`${bracket}e${Number(exponent ?? 0) - decimals.length}`));
    return { value, uncertainty, note: unit.trim() };
  }
  const number = NUMBER.exec(IN_THOUSANDS.test(signed) ? signed.replaceAll(",", "") : signed);
  if (number) return { ...EMPTY, value: number[1].replace(/^\+/, ""), note: number[2] ?? "" };
  return { ...EMPTY, value: words === MISSING ? "" : words };
}

/**
 * @param {Element} element
 * @returns {Cell}
 */
function cellOf(element) {
  const content = /** @type {Element} */ (element.cloneNode(true));
  for (const control of content.querySelectorAll(NOT_DATA)) control.remove();
  for (const lineBreak of content.querySelectorAll("br")) lineBreak.replaceWith(" ");
  const remarks = [...content.querySelectorAll("small")];
  for (const remark of remarks) remark.remove();
  // A name stays as it is, even one such as 300(2).
  const isName = element.matches("th, dt");
  const cell = isName ? { ...EMPTY, value: wordsOf(content) } : parsed(wordsOf(content));
  return { ...cell, note: [cell.note, ...remarks.map(wordsOf)].filter(Boolean).join("; ") };
}

/** @param {HTMLTableRowElement} row */
function cellsOf(row) {
  return [...row.cells].flatMap((cell) => [cellOf(cell), ...Array.from({ length: cell.colSpan - 1 }, () => EMPTY)]);
}

/**
 * One column of the page as up to three, each with its heading first.
 * @param {string} heading
 * @param {Cell[]} cells
 * @returns {string[][]}
 */
function columnsOf(heading, cells) {
  const [, name = heading, kind = "uncertainty"] = /^(.*) \((uncertainty|esd)\)$/.exec(heading) ?? [];
  const values = cells.map((cell) => cell.value);
  const uncertainties = cells.map((cell) => cell.uncertainty);
  const notes = cells.map((cell) => cell.note);
  const columns = [];
  if (name || values.some(Boolean)) columns.push([name, ...values]);
  if (uncertainties.some(Boolean)) columns.push([`${name} ${kind}`.trim(), ...uncertainties]);
  if (notes.some(Boolean)) columns.push([`${name} note`.trim(), ...notes]);
  return columns;
}

/**
 * The headings, and then every row, whether or not it is shown.
 * @param {Element} table A table, or a list of names and values.
 * @returns {string[][]}
 */
export function sheetOf(table) {
  let headings = ["Name", "Value"];
  let rows;
  if (table instanceof HTMLTableElement) {
    const head = [...(table.tHead?.rows ?? [])].at(-1);
    headings = [...(head?.cells ?? [])].flatMap((cell) => {
      const { value, note } = cellOf(cell);
      return Array.from({ length: cell.colSpan }, () => `${value} ${note}`.trim());
    });
    rows = [...table.rows].filter((row) => row.parentElement !== table.tHead).map(cellsOf);
  } else {
    rows = [...table.children].map((pair) => [...pair.children].map(cellOf));
  }
  const width = rows.reduce((most, row) => Math.max(most, row.length), headings.length);
  const columns = Array.from({ length: width }, (_, index) =>
    columnsOf(headings[index] ?? "", rows.map((row) => row[index] ?? EMPTY)),
  ).flat();
  return Array.from({ length: rows.length + 1 }, (_, line) => columns.map((column) => column[line]));
}

/** @param {string} value */
function field(value) {
  const isNumber = Number.isFinite(Number(value));
  const harmless = FORMULA.test(value) && !isNumber ? `'${value}` : value;
  // In many countries a spreadsheet splits at semicolons.
  return /[",;]/.test(harmless) ? `"${harmless.replaceAll('"', '""')}"` : harmless;
}

/**
 * @param {string[][]} sheet
 * @param {"," | "\t"} separator
 */
export function delimited(sheet, separator) {
  return sheet.map((row) => `${row.map(field).join(separator)}\r\n`).join("");
}
