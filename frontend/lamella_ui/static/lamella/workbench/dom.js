// Elements are described afresh after each edit and patched into the page, which keeps focus and half-typed text.
const described = new WeakMap();
const LIVE = ["value", "checked", "indeterminate"];

export const byId = (id) => document.getElementById(id);
export const short = (number, digits = 6) => String(Number(number.toPrecision(digits)));
export const words = (key) => key[0].toUpperCase() + key.slice(1).replace(/[_-]/g, " ");

function assign(element, properties) {
  const before = described.get(element) ?? {};
  for (const key of new Set([...Object.keys(before), ...Object.keys(properties)])) {
    const value = properties[key];
    if (key.startsWith("on")) element[key] = value ?? null;
    else if (LIVE.includes(key)) continue;
    else if (value == null || value === false) element.removeAttribute(key);
    else if (value !== before[key]) element.setAttribute(key, value === true ? "" : value);
  }
  const typing = element === document.activeElement && element.type === "text" && before.value === properties.value;
  for (const key of LIVE) if (key in properties && !typing) element[key] = properties[key];
  described.set(element, properties);
  return element;
}

const present = (children) => children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");

function filled(element, properties, children) {
  element.append(...present(children));
  return assign(element, properties);
}

export const h = (tag, properties = {}, ...children) => filled(document.createElement(tag), properties, children);
export const svg = (tag, properties = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), properties, children);

export function patch(parent, ...children) {
  const wanted = present(children).map((child) => (child instanceof Node ? child : new Text(child)));
  wanted.forEach((node, index) => {
    const old = parent.childNodes[index];
    if (!old) parent.append(node);
    else if (old.nodeName !== node.nodeName || old.type !== node.type) old.replaceWith(node);
    else if (node instanceof Text) old.data = node.data;
    else {
      patch(old, [...node.childNodes]);
      assign(old, described.get(node));
    }
  });
  while (parent.childNodes.length > wanted.length) parent.lastChild.remove();
}

export const button = (label, onclick, more = {}) => h("button", { type: "button", class: "small", onclick, ...more }, label);

/** `options` are [value, label] pairs. A value that is not among them is shown all the same. */
export function select(options, value, choose, more = {}) {
  const all = options.some(([one]) => String(one) === String(value)) ? options : [...options, [value, value]];
  const onchange = (event) => choose(all[event.target.selectedIndex][0]);
  return h("select", { value: String(value), onchange, ...more }, all.map(([one, label]) => h("option", { value: String(one) }, label)));
}

export const input = (value, change, more = {}) =>
  h("input", { type: "text", value: String(value ?? ""), spellcheck: "false", onchange: (event) => change(event.target.value.trim()), ...more });

export const toggle = (label, checked, change, more = {}) =>
  h("label", { class: "switch" }, h("input", { type: "checkbox", checked, onchange: (event) => change(event.target.checked), ...more }), label);

export function field(label, control, hint) {
  if (control.matches("input, select")) assign(control, { ...described.get(control), "aria-label": label });
  return h("div", { class: "field" }, h("span", {}, label), control, hint && h("span", { class: "hint" }, hint));
}

export const fields = (...children) => h("div", { class: "fields" }, children);

export const table = (heads, rows) =>
  h("div", { class: "scroll" }, h("table", { class: "entries" },
    h("thead", {}, h("tr", {}, heads.map((head) => h("th", { scope: "col" }, head)))),
    h("tbody", {}, rows.map(([head, ...cells]) => h("tr", {}, h("th", { scope: "row" }, head), cells.map((cell) => h("td", {}, cell)))))));

export function dropZone(title, hint, take, slim = false) {
  const onchange = (event) => {
    take([...event.target.files]);
    event.target.value = "";
  };
  return h("label", { class: `drop scripted${slim ? " slim" : ""}` }, h("strong", {}, title), h("span", { class: "quiet" }, hint),
    h("input", { type: "file", multiple: true, "aria-label": title, onchange }));
}

/** Typed text as the model holds it: a number where it is one, else text such as 1/3 or an expression. */
export const parsed = (text) => (text !== "" && Number.isFinite(Number(text)) ? Number(text) : text);
