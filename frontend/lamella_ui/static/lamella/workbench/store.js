// The draft. Its text is the only truth: forms ask the server to edit it, one request at a time and in order.
import { autosave } from "./autosave.js";
import { byId } from "./dom.js";

export const start = JSON.parse(byId("start").textContent);
const UNDO_DEPTH = 100, MOST_JOINT_PATTERNS = 3;
const ROLES = ["model", "pattern", "instrument", "structure", "other"];
const listeners = [];
let queue = Promise.resolve();

export const state = {
  text: start.text, files: start.files, title: start.title,
  /** The id of the run that the draft goes on from, or null. */
  step: start.parent,
  /** What the server last found in the text. */
  found: { text: "", document: null, problems: [], warnings: [], parameters: [], instruments: {}, scenes: {} },
  errors: [], history: [], waiting: 0, pattern: null, slid: null,
};

export const save = autosave(state, start.draft, start.project);

export const subscribe = (listener) => listeners.push(listener);
export const notify = () => listeners.forEach((listener) => listener());
export const isMapping = (node) => node !== null && typeof node === "object" && !Array.isArray(node);
export const at = (path) => path.reduce((node, key) => (node && Object.hasOwn(node, key) ? node[key] : undefined), state.found.document);
export const keysAt = (path) => (isMapping(at(path)) ? Object.keys(at(path)) : []);
export const listAt = (path) => (Array.isArray(at(path)) ? at(path) : []);
export const fileNamed = (name) => state.files.find((file) => file.name === name);
export const filesOf = (role) => state.files.filter((file) => file.role === role).map(({ name }) => [name, name]);
export const hashes = () => Object.fromEntries(state.files.map((file) => [file.name, file.sha256]));
export const draft = () => ({ text: state.text, files: hashes() });
export const problemsOf = (error) => error.problems ?? [{ message: error.message }];
export const shownPattern = () => keysAt(["patterns"]).find((name) => name === state.pattern) ?? keysAt(["patterns"])[0];

export function isUsed(name, node = state.found.document) {
  return node !== null && typeof node === "object" && (["file", "parent", "child", "isodistort", "target", "structure"].some((key) => node[key] === name) || Object.values(node).some((one) => isUsed(name, one)));
}

export async function post(route, body, headers = {}) {
  const json = !(body instanceof FormData);
  const token = document.querySelector("[name=csrfmiddlewaretoken]").value;
  const response = await fetch(`${byId("bench").dataset.api}${start.project}/${route}/`, {
    method: "POST",
    body: json ? JSON.stringify(body) : body,
    headers: { "X-CSRFToken": token, ...(json && { "Content-Type": "application/json" }), ...headers },
  }).catch(() => {
    throw new Error("The server cannot be reached. Your draft is kept; try again in a moment.");
  });
  const answer = await response.json().catch(() => null);
  if (response.ok && answer) return answer;
  throw Object.assign(new Error(`The server answered with status ${response.status}.`), { problems: answer?.errors });
}

/** Runs `task` after all earlier ones, and shows what goes wrong. */
export function enqueue(task) {
  if (state.waiting++ === 0) state.errors = [];
  byId("bench").ariaBusy = "true";
  queue = queue.then(task).catch((error) => state.errors.push(...problemsOf(error))).then(() => {
    save();
    if (--state.waiting) return;
    byId("bench").ariaBusy = "false";
    notify();
  });
  return queue;
}

/** Only for use inside a task. */
export async function apply(request = {}) {
  const sent = state.text, found = await post("draft", { ...draft(), ...request });
  if (state.text !== sent) return; // Typing has overtaken this request, and brings its own.
  if (found.text !== state.found.text && state.found.text) state.history = [...state.history, state.found.text].slice(-UNDO_DEPTH);
  Object.assign(state, { text: found.text, found });
}

/** `request` is a function, so that it sees the model as the edits before it leave it. */
export const edit = (request) => enqueue(() => apply(request()));

export const change = (path, value) => ({ changes: [{ path, value }] });

/** Removes a key, and the mappings that it leaves empty. */
export function removal(path) {
  const parent = path.slice(0, -1), siblings = keysAt(parent);
  const optional = parent.length === 1 || (parent.length > 2 && typeof parent.at(-1) === "string");
  return optional && siblings.length === 1 && siblings[0] === path.at(-1) ? removal(parent) : { removals: [path] };
}

export const set = (path, value) => edit(() => (value === "" ? removal(path) : change(path, value)));

export const undo = () => enqueue(async () => {
  const earlier = [...state.history];
  state.text = earlier.pop() ?? state.text;
  await apply();
  state.history = earlier;
});

/** Only for use inside a task. */
export async function upload(chosen) {
  const form = new FormData();
  for (const file of chosen) form.append("files", file);
  const { files } = await post("uploads", form);
  state.files = [...state.files.filter((old) => !files.some((file) => file.name === old.name)), ...files];
  return files;
}

/** Uploads files and puts each in its place in the model. Many patterns are a series, so only the first is placed. */
export const addFiles = (chosen) => chosen.length && enqueue(async () => {
  const files = (await upload(chosen)).sort((a, b) => ROLES.indexOf(a.role) - ROLES.indexOf(b.role));
  const patterns = files.filter((file) => file.role === "pattern");
  const spare = patterns.length > MOST_JOINT_PATTERNS ? patterns.slice(1) : [];
  for (const file of files) {
    if (file.problem) state.errors.push({ message: file.problem });
    else if (!spare.includes(file)) {
      await apply(isUsed(file.name) ? {} : { add: { file: file.name } }).catch((error) => state.errors.push(...problemsOf(error)));
    }
  }
});
