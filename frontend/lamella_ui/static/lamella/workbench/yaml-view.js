// @ts-check
// The model's text in the Ace editor of the package django-ace, which is fetched when it is first shown.

/** @typedef {{ line: number, message: string }} LineProblem */
/**
 * @typedef {object} YamlView
 * @property {(text: string, problems: LineProblem[]) => void} show
 * @property {(line: number) => void} selectLine Lines are counted from 1.
 */

const ACE_FOLDER = new URL("../../django_ace/ace/", import.meta.url);
const STYLES = [new URL("css/ace.css", ACE_FOLDER), new URL("../yaml-view.css", import.meta.url)];
const LABEL = "The model as YAML";
const OPTIONS = {
  theme: { cssClass: "yaml-view", isDark: false },
  // The server finds the mistakes, and the security policy allows no worker from a blob. This must precede `mode`.
  useWorker: false,
  mode: "ace/mode/yaml",
  tabSize: 2,
  useSoftTabs: true,
  wrap: true,
  showPrintMargin: false,
  showFoldWidgets: false,
  displayIndentGuides: false,
  textInputAriaLabel: LABEL,
};

/**
 * @param {"script" | "link"} tag
 * @param {Record<string, string>} properties
 */
function fetched(tag, properties) {
  return new Promise((resolve, reject) => {
    const onerror = () => reject(new Error("The editor could not be fetched. Reload the page to try again."));
    document.head.append(Object.assign(document.createElement(tag), properties, { onload: resolve, onerror }));
  });
}

/** @returns {Promise<any>} Ace, whose package has no types. */
async function fetchedAce() {
  const styles = STYLES.map((address) => fetched("link", { rel: "stylesheet", href: address.href }));
  await Promise.all([...styles, fetched("script", { src: new URL("ace.js", ACE_FOLDER).href })]);
  const ace = Reflect.get(window, "ace");
  ace.config.set("useStrictCSP", true);
  ace.config.set("basePath", ACE_FOLDER.href);
  await fetched("script", { src: new URL("mode-yaml.js", ACE_FOLDER).href });
  return ace;
}

/**
 * Fills `holder`, which must be visible.
 * @param {HTMLElement} holder
 * @param {(text: string) => void} onTyping
 * @param {() => void} onLeaving
 * @returns {Promise<YamlView>}
 */
export async function yamlView(holder, onTyping, onLeaving) {
  const ace = await fetchedAce();
  const element = Object.assign(document.createElement("div"), { id: "text" });
  holder.replaceChildren(element);
  const editor = ace.edit(element, OPTIONS);
  // Tab leaves the editor as it does any field. Ctrl+] and Ctrl+[ indent.
  editor.commands.removeCommands(["indent", "outdent", "showSettingsMenu", "openCommandPalette"]);
  editor.textInput.setAriaOptions({ setLabel: true });
  // Ace evens out line ends, so its own value cannot tell whether the draft has changed.
  let shownText = "";
  let isReplacing = false;

  editor.on("blur", onLeaving);
  editor.on("change", () => {
    if (isReplacing) return;
    shownText = editor.getValue();
    onTyping(shownText);
  });

  /** @param {string} text */
  function replace(text) {
    const cursor = editor.getCursorPosition();
    isReplacing = true;
    editor.session.setValue(text);
    isReplacing = false;
    shownText = text;
    editor.moveCursorToPosition(cursor);
  }

  return {
    show(text, problems) {
      if (text !== shownText) replace(text);
      const lastRow = editor.session.getLength() - 1;
      editor.session.setAnnotations(
        problems.map(({ line, message }) => ({ row: Math.min(line - 1, lastRow), text: message, type: "error" })),
      );
      editor.resize();
    },
    selectLine(line) {
      editor.resize(true);
      editor.gotoLine(line, 0, false);
      editor.selection.selectLineEnd();
      editor.focus();
    },
  };
}
