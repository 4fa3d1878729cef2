// The YAML tab: the editor, with problems marked at their lines.
import { byId } from "./dom.js";
import { edit, enqueue, save, state, subscribe } from "./store.js";
import { yamlView } from "./yaml-view.js";

const PAUSE_MILLISECONDS = 400;
const tabs = [...document.querySelectorAll("[role=tab]")];
let timer = null;
let view = null;

export const lineOf = (problem) => (problem.file === "model.yaml" ? problem.line : null);

/** Sends what has been typed without waiting for a pause. */
export function flush() {
  if (timer === null) return;
  clearTimeout(timer);
  timer = null;
  edit(() => ({}));
}

function typed(text) {
  state.text = text;
  clearTimeout(timer);
  timer = setTimeout(flush, PAUSE_MILLISECONDS);
}

async function show() {
  if (byId("yaml").hidden) return;
  view ??= yamlView(byId("yaml").querySelector(".editor"), typed, flush).catch((error) => {
    enqueue(() => Promise.reject(error));
  });
  const shown = await view;
  shown?.show(state.text, state.found.problems.filter(lineOf));
  return shown;
}

function open(tab) {
  flush();
  for (const one of tabs) {
    Object.assign(one, { ariaSelected: String(one === tab), tabIndex: one === tab ? 0 : -1 });
    byId(one.getAttribute("aria-controls")).hidden = one !== tab;
  }
  return show();
}

export async function goToLine(line) {
  (await open(byId("yaml-tab")))?.selectLine(line);
}

tabs.forEach((tab, index) => {
  tab.onclick = () => open(tab);
  tab.onkeydown = (event) => {
    if (!["ArrowLeft", "ArrowRight"].includes(event.key)) return;
    open(tabs[1 - index]);
    tabs[1 - index].focus();
  };
});

addEventListener("pagehide", save);

subscribe(show);
