// @ts-check
// Copies a table, or saves it as CSV.
import { addButtons, stemOf, titleOf } from "./buttons.js";
import { saveFile } from "./files.js";
import { delimited, sheetOf } from "./spreadsheet.js";

/** Without it, a spreadsheet may not take the file for UTF-8, and garbles Å and θ. */
const BYTE_ORDER_MARK = "\ufeff";

/** @param {string} text */
async function copy(text) {
  if (navigator.clipboard) return navigator.clipboard.writeText(text);
  // A site that is served by plain HTTP has only the older way.
  const fill = (/** @type {ClipboardEvent} */ event) => {
    event.preventDefault();
    event.clipboardData?.setData("text/plain", text);
  };
  document.addEventListener("copy", fill);
  const copied = document.execCommand("copy");
  document.removeEventListener("copy", fill);
  if (!copied) throw new Error("the browser does not allow copying");
}

/** @param {Element} table */
export function offerTable(table) {
  const title = titleOf(table);
  addButtons(table, title, {
    // Pasted text is split into cells at tabs, and not at commas.
    Copy: () => copy(delimited(sheetOf(table), "\t")).then(() => "Copied"),
    "Save CSV": () => {
      const content = new Blob([BYTE_ORDER_MARK, delimited(sheetOf(table), ",")], { type: "text/csv" });
      saveFile(content, `${stemOf(title)}.csv`);
    },
  });
}
