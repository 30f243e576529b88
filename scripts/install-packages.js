import { run, whenChanged } from "./addon/step.js";

export function installPackages() {
  whenChanged({ stamp: "node_modules/.stamp", inputs: ["package-lock.json"] }, () => {
    console.error("Installing packages…");
    // No dependency needs its install script. That of roaring, whose source alone is used, would try a download.
    run("npm", ["ci", "--include=dev", "--ignore-scripts", "--no-dry-run"]);
  });
}
