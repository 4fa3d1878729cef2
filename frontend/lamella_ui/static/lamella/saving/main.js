// @ts-check
// Gives each table, chart and structure of a result the buttons that save it. plot.js does so for its own plots.
import { offerChart } from "./charts.js";
import { offerStructure } from "./structures.js";
import { offerTable } from "./tables.js";

/** @param {string} selector */
function wanted(selector) {
  return [...document.querySelectorAll(selector)].filter((element) => !element.closest("[data-no-saving]"));
}

for (const table of wanted("table, [data-chemistry] dl")) offerTable(table);
for (const chart of wanted("svg[role=img]")) if (chart instanceof SVGSVGElement) offerChart(chart);
for (const scene of wanted("[data-scene]")) offerStructure(scene);
