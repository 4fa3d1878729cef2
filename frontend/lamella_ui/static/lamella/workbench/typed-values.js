// @ts-check
// Several values typed into one field.
import { parsed } from "./dom.js";

/** A hyphen that follows a digit parts two numbers. One that follows e, or stands before a number, is a sign. */
const RANGE_MARK = /\s*(?:to|–|—|\.\.|[,;])\s*|(?<=[\d.])-\s*|\s+-\s+|\s+/;

/**
 * The numbers of "20-22", "20 to 22", "-1--0.5" or "0 0 1". What is no number stays text, for the server to judge.
 * @param {string} text
 * @returns {(number | string)[]}
 */
export const numbersIn = (text) => text.replaceAll("−", "-").trim().split(RANGE_MARK).filter(Boolean).map(parsed);

/**
 * The values of a list that is no range, so that "1-10" stays one value.
 * @param {string} text
 * @returns {(number | string)[]}
 */
export const valuesIn = (text) => text.replaceAll("−", "-").split(/[\s,;]+/).filter(Boolean).map(parsed);

/** Symmetry operators have commas of their own, and these names may have spaces. */
const SEPARATORS = new Map([
  ["operators", ";"], ["space_group", ";"], ["require", ","], ["forbid", ","], ["also", ","], ["mask", ","],
]);

/** @param {string} key */
export const separatorOf = (key) => SEPARATORS.get(key) ?? ",";

/**
 * @param {string} text
 * @param {string} key Of the list.
 */
export const namesIn = (text, key) =>
  text.split(SEPARATORS.get(key) ?? /[\s,;]+/).map((name) => name.trim()).filter(Boolean);
