// @ts-check
// When the workbench's draft is saved, and what the page says of that.
import { DraftSaver, newVersion } from "./draft-saver.js";

/**
 * @typedef {object} EditedDraft The part of the workbench's state that is saved.
 * @property {string} text
 * @property {{name: string, sha256: string, pattern: object | null}[]} files
 * @property {string} title
 * @property {string | null} step
 *
 * @typedef {object} UnsavedWork
 * @property {EditedDraft} draft
 * @property {import("./draft-saver.js").Progress} progress
 */

/** A judgement: a burst of keys makes one request, and a crash loses hardly a word. */
const PAUSE_MILLISECONDS = 300;
/** A judgement of how soon to try again after a failure. */
const RETRY_MILLISECONDS = 4000;
const STATUS_TEXTS = {
  untouched: "It is saved as you edit.",
  saving: "Saving…",
  saved: "Saved",
  failed: "Not saved",
};

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @param {unknown} error */
const messageOf = (error) => (error instanceof Error ? error.message : String(error));

const storageKey = () => `lamella-unsaved:${location.search}`;

/** @param {EditedDraft} draft @returns {import("./draft-saver.js").Content} */
function contentOf({ text, files, title, step }) {
  return { text, files: Object.fromEntries(files.map((file) => [file.name, file.sha256])), title, step };
}

/** Leaves with the tab what the server may not have, for a reload. @param {UnsavedWork} work */
function setAside({ draft: { text, files, title, step }, progress }) {
  const withoutPoints = files.map((file) => ({ ...file, pattern: file.pattern && { ...file.pattern, x: [], y: [] } }));
  for (const keptFiles of [files, withoutPoints]) {
    try {
      const draft = { text, files: keptFiles, title, step };
      return sessionStorage.setItem(storageKey(), JSON.stringify({ draft, progress }));
    } catch {
      // Long patterns can fill the storage. The server sends their points again with each preview.
    }
  }
}

/** @returns {UnsavedWork | null} */
function takeBack() {
  try {
    const work = JSON.parse(sessionStorage.getItem(storageKey()) ?? "null");
    sessionStorage.removeItem(storageKey());
    return work;
  } catch {
    // The browser's settings can forbid the storage.
    return null;
  }
}

function wasReachedByLink() {
  const [arrival] = /** @type {PerformanceNavigationTiming[]} */ (performance.getEntriesByType("navigation"));
  return arrival?.type === "navigate";
}

/**
 * Saves `draft` in its project from its first change on, and gives the function to call after each change.
 * Changes that a reload cut off are put back into `draft`.
 * @param {EditedDraft} draft
 * @param {import("./draft-saver.js").Version | null} opened Null unless the page shows a saved draft.
 * @param {string} project
 */
export function autosave(draft, opened, project) {
  const status = element("draft-status");
  const fresh = { version: opened ?? newVersion(), stored: contentOf(draft), unanswered: null, other: null };
  const saver = new DraftSaver(status.dataset.api ?? "", () => contentOf(draft), fresh);
  const unsaved = takeBack();
  // A link to a run or an example opens it afresh.
  if (unsaved && (opened || !wasReachedByLink())) {
    Object.assign(draft, unsaved.draft);
    saver.progress = unsaved.progress;
  }
  let timer = 0;
  let failure = "";
  let failedChoice = "";

  /** @param {string} id */
  const addressOf = (id) => `${status.dataset.page}?draft=${id}`;

  function showAddress() {
    const { id, revision } = saver.progress.version;
    const shownId = new URLSearchParams(location.search).get("draft");
    if (revision > 0 && shownId !== id) history.replaceState(history.state, "", addressOf(id));
    if (revision === 0 && shownId && saver.isSaved) {
      history.replaceState(history.state, "", `${status.dataset.page}?project=${project}`);
    }
  }

  /** @returns {keyof typeof STATUS_TEXTS} */
  function condition() {
    if (!saver.isSaved) return failure ? "failed" : "saving";
    return saver.progress.version.revision > 0 ? "saved" : "untouched";
  }

  function show() {
    const { version, other } = saver.progress;
    const state = condition();
    status.dataset.state = state;
    status.textContent = STATUS_TEXTS[state];
    const trouble = state === "failed" ? `Not saved. ${failure} Keep this tab open: it tries again.` : failedChoice;
    // A screen reader would repeat the alert each time that it is written.
    if (element("draft-trouble").textContent !== trouble) element("draft-trouble").textContent = trouble;
    element("draft-trouble").hidden = !trouble;
    element("draft-conflict").hidden = other === null || version.revision === 0;
    if (other) element("draft-other").setAttribute("href", addressOf(other.id));
    if (draft.text || draft.files.length) document.getElementById("draft-offers")?.remove();
    showAddress();
  }

  async function saveNow() {
    try {
      await saver.save();
      failure = "";
    } catch (error) {
      failure = messageOf(error);
      saveAfter(RETRY_MILLISECONDS);
    }
    show();
  }

  /** @param {number} milliseconds */
  function saveAfter(milliseconds) {
    clearTimeout(timer);
    timer = setTimeout(saveNow, milliseconds);
  }

  function changed() {
    if (!saver.isSaved) {
      failedChoice = "";
      saveAfter(PAUSE_MILLISECONDS);
    }
    show();
  }

  /** @param {string} id @param {() => Promise<unknown>} choose */
  function offer(id, choose) {
    element(id).onclick = async () => {
      failedChoice = "";
      await choose().catch((error) => (failedChoice = messageOf(error)));
      show();
    };
  }

  offer("draft-keep-both", () => saver.keepBoth());
  offer("draft-keep-mine", () => saver.keepThis());
  offer("draft-keep-other", async () => location.replace(addressOf(await saver.keepOther())));
  // After the handlers of the controls, which put what was typed into the draft.
  document.addEventListener("input", changed);
  // The timers of a hidden tab are held back, and a phone may close it without another event.
  document.addEventListener("visibilitychange", () => document.hidden && !saver.isSaved && saveNow());
  addEventListener("beforeunload", (event) => {
    if (saver.isSaved) return;
    const willArrive = saver.saveOnLeaving();
    if (failure || !willArrive) event.preventDefault();
    saveAfter(PAUSE_MILLISECONDS);
  });
  addEventListener("pagehide", () => saver.isSaved || setAside({ draft, progress: saver.progress }));
  addEventListener("pageshow", (event) => event.persisted && takeBack());
  changed();
  return changed;
}
