// Installs and builds whatever is missing or out of date. It imports only Node's own modules.
import { run, useLocalNodeHeaders, whenChanged } from "./step.js";

whenChanged({ stamp: "node_modules/.stamp", inputs: ["package-lock.json"] }, () => {
  console.error("Installing packages…");
  useLocalNodeHeaders();
  run("npm", ["ci", "--include=dev", "--ignore-scripts"]);
  // Left alone, roaring would first try to download a binary from outside npm.
  process.env.npm_config_build_from_source = "true";
  run("npm", ["rebuild", "roaring"]);
});
await import("./build-addon.js");
await import("./build-typescript.js");
