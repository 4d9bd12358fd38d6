import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  {
    files: ["gc-core/src/**/*.js"],
    languageOptions: { sourceType: "script", globals: globals.browser },
    rules: {
      "no-restricted-properties": [
        "error",
        ...["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => ({
          property,
          message: "Labels must stay text: use textContent.",
        })),
      ],
    },
  },
  {
    files: ["browser-tests/**/*.js", "target-tests/**/*.mjs"],
    // Functions given to `evaluate` run in the page.
    languageOptions: { globals: { ...globals.node, document: "readonly" } },
  },
];
