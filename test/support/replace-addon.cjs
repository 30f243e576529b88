// Makes the package load another build of its addon. `COPPICE_TEST_BUILD` names the folder of an instrumented one.
const { basename, join } = require("node:path");

const dlopen = process.dlopen;
const replacement = { name: "coppice.node" };

process.dlopen = (module, path, ...flags) => {
  if (basename(path) !== "coppice.node") return dlopen(module, path, ...flags);
  const folder = process.env.COPPICE_TEST_BUILD ?? join(__dirname, "../../build/Release");
  return dlopen(module, join(folder, replacement.name), ...flags);
};

module.exports = replacement;
