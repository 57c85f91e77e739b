// For all of the project's JavaScript. `npm run lint` runs it from the project's root.
import js from "@eslint/js";
import globals from "globals";

export default [
  js.configs.recommended,
  { rules: { eqeqeq: "error", "no-var": "error", "prefer-const": "error" } },
  {
    files: ["src/**"],
    languageOptions: { sourceType: "script", globals: { ...globals.browser, Chart: "readonly" } },
  },
  { files: ["tests/**"], languageOptions: { globals: globals.node } },
];
