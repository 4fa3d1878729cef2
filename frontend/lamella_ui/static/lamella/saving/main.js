// @ts-check
// Gives each table, chart and structure of a result the buttons that save it. plot.js does so for its own plots.
import { offerChart } from "./charts.js";
import { offerStructure } from "./structures.js";
import { offerTable } from "./tables.js";

/** @param {string} selector */
function wanted(selector) {
  return [...document.querySelectorAll(selector)].filter((element) => !element.closest("[data-no-saving]"));
}

// A row of four facts or more, such as a cell or a list of oxides, is a table to its reader.
for (const table of wanted("table, dl.facts:has(> :nth-child(4))")) offerTable(table);
for (const chart of wanted("svg[role=img]")) if (chart instanceof SVGSVGElement) offerChart(chart);
for (const scene of wanted("[data-scene]")) offerStructure(scene);
