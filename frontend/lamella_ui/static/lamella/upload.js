// Lets files be added to the form in several goes, where a plain file input keeps only the last choice.
"use strict";
(() => {
  const form = document.getElementById("upload");
  const zone = form.querySelector(".drop");
  const input = zone.querySelector("input");
  const chosen = new Map();

  function row(name) {
    const label = Object.assign(document.createElement("span"), { textContent: name });
    const remove = Object.assign(document.createElement("button"), {
      type: "button",
      className: "small",
      textContent: "Remove",
      ariaLabel: `Remove ${name}`,
    });
    remove.addEventListener("click", () => {
      chosen.delete(name);
      add([]);
    });
    const item = document.createElement("li");
    item.append(label, remove);
    return item;
  }

  function add(files) {
    for (const file of files) chosen.set(file.name, file);
    const all = new DataTransfer();
    for (const file of chosen.values()) all.items.add(file);
    input.files = all.files;
    document.getElementById("chosen").replaceChildren(...[...chosen.keys()].map(row));
  }

  zone.classList.add("scripted");
  input.addEventListener("change", () => add(input.files));
  // Going back to this page restores the input's files without a change event.
  window.addEventListener("pageshow", () => add(input.files));

  // The whole page takes a drop, since a near miss would make the browser leave the form to show the file.
  for (const type of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      zone.classList.toggle("over", type === "dragover");
      if (type === "drop") add(event.dataTransfer.files);
    });
  }

  const editor = form.querySelector("textarea[data-line]");
  if (editor) {
    const lines = editor.value.split("\n");
    const index = Math.min(Number(editor.dataset.line), lines.length) - 1;
    const start = lines.slice(0, index).reduce((length, line) => length + line.length + 1, 0);
    editor.setSelectionRange(start, start);
    editor.scrollTop = (index - 3) * parseFloat(getComputedStyle(editor).lineHeight);
  }
})();
