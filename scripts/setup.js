// Installs and builds whatever is missing or out of date. It imports only Node's own modules.
import { run, whenChanged } from "./step.js";

whenChanged({ stamp: "node_modules/.stamp", inputs: ["package-lock.json"] }, () => {
  console.error("Installing packages…");
  // No dependency needs its install script. That of roaring, whose source alone is used, would try a download.
  run("npm", ["ci", "--include=dev", "--ignore-scripts"]);
});
await import("./build-addon.js");
await import("./build-typescript.js");
