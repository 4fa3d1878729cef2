import js from "@eslint/js";
import globals from "globals";

const SCRIPTS = "frontend/lamella_ui/static/lamella/";
/** The scripts of release 0.1 are neither linted nor type-checked. */
const UNCHECKED = [
  "fit-browser.js",
  "plot.js",
  "progress.js",
  "upload.js",
  "viewer.js",
  "workbench/analysis.js",
  "workbench/builder.js",
  "workbench/controls.js",
  "workbench/dom.js",
  "workbench/editor.js",
  "workbench/main.js",
  "workbench/patterns.js",
  "workbench/phases.js",
  "workbench/plot.js",
  "workbench/preview.js",
  "workbench/side-view.js",
  "workbench/store.js",
];

/** tsc checks only the files that ask for it, which is how it passes over those above. */
const typeChecked = {
  create: (context) => ({
    Program(node) {
      if (!context.sourceCode.text.startsWith("// @ts-check\n")) {
        context.report({ node, message: "Begin the file with // @ts-check." });
      }
    },
  }),
};

export default [
  { ignores: [".venv", ...UNCHECKED.map((name) => SCRIPTS + name)] },
  js.configs.recommended,
  {
    files: [`${SCRIPTS}**/*.js`],
    languageOptions: { globals: globals.browser },
    plugins: { lamella: { rules: { "type-checked": typeChecked } } },
    rules: {
      "lamella/type-checked": "error",
      eqeqeq: ["error", "always", { null: "ignore" }],
      "max-len": ["error", 120],
      "one-var": ["error", "never"],
      "prefer-const": "error",
    },
  },
];
