// For the report's scripts, from the root of the repository. Run it with .ci/report-check.

import { readdirSync, readFileSync } from "node:fs";

import js from "@eslint/js";
import globals from "globals";

const FOLDER = "host/runtime/src/output/html/page";

const scripts = readdirSync(FOLDER)
  .filter((name) => name.endsWith(".js"))
  .map((name) => {
    const path = `${FOLDER}/${name}`;
    const text = readFileSync(path, "utf8");
    const declarations = text.matchAll(/^(?:function|class|const|let) (\w+)/gm);
    return { path, text, names: [...declarations].map(([, declared]) => declared) };
  });

/** The page joins its scripts into one, so each sees what the others declare. */
function inThePage(script) {
  const others = scripts.filter((other) => other !== script);
  const theirs = others.flatMap(({ names }) => names.map((name) => [name, "readonly"]));
  const isShared = (name) => others.some(({ text }) => new RegExp(`\\b${name}\\b`).test(text));
  return {
    files: [script.path],
    languageOptions: {
      sourceType: "script",
      globals: { ...globals.browser, ...Object.fromEntries(theirs) },
    },
    rules: {
      "no-unused-vars": [
        "error",
        { varsIgnorePattern: `^(${script.names.filter(isShared).join("|")})$` },
      ],
      // A name from a game must never become markup.
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({ property })),
      ],
    },
  };
}

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-eval": "error", "no-var": "error", "prefer-const": "error" } },
  ...scripts.map(inThePage),
];
