// The YAML tab: a text area with line numbers, and problems marked at their lines.
import { byId, h, patch } from "./dom.js";
import { edit, save, state, subscribe } from "./store.js";

const PAUSE_MILLISECONDS = 400;
const area = byId("text"), gutter = byId("lines"), tabs = [...document.querySelectorAll("[role=tab]")];
let timer = null;

export const lineOf = (problem) => (problem.file === "model.yaml" ? problem.line : null);

/** Sends what has been typed without waiting for a pause. */
export function flush() {
  if (timer === null) return;
  clearTimeout(timer);
  timer = null;
  edit(() => ({}));
}

function number() {
  if (byId("yaml").hidden) return;
  const faults = new Map(state.found.problems.map((problem) => [lineOf(problem), problem.message]));
  patch(gutter, area.value.split("\n").map((_, index) => h("div", { class: faults.has(index + 1) && "faulty", title: faults.get(index + 1) }, index + 1)));
  gutter.scrollTop = area.scrollTop;
}

function open(tab) {
  flush();
  for (const one of tabs) {
    Object.assign(one, { ariaSelected: String(one === tab), tabIndex: one === tab ? 0 : -1 });
    byId(one.getAttribute("aria-controls")).hidden = one !== tab;
  }
  number();
}

export function goToLine(line) {
  open(byId("yaml-tab"));
  const lines = area.value.split("\n"), from = lines.slice(0, line - 1).reduce((sum, one) => sum + one.length + 1, 0);
  area.focus();
  area.setSelectionRange(from, from + (lines[line - 1]?.length ?? 0));
  area.scrollTop = (line - 4) * parseFloat(getComputedStyle(area).lineHeight);
}

tabs.forEach((tab, index) => {
  tab.onclick = () => open(tab);
  tab.onkeydown = (event) => {
    if (!["ArrowLeft", "ArrowRight"].includes(event.key)) return;
    open(tabs[1 - index]);
    tabs[1 - index].focus();
  };
});

area.onscroll = () => (gutter.scrollTop = area.scrollTop);
area.onblur = flush;
area.oninput = () => {
  state.text = area.value;
  clearTimeout(timer);
  timer = setTimeout(flush, PAUSE_MILLISECONDS);
  number();
};
addEventListener("pagehide", save);

subscribe(() => {
  if (area.value !== state.text) area.value = state.text;
  number();
});
