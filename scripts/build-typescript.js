// Compiles src/ to dist/.
import { run, whenChanged } from "./step.js";

whenChanged({ stamp: "dist/.stamp", inputs: ["tsconfig.json", "package-lock.json", "proto", "src"] }, () => {
  run("tsc", []);
});
