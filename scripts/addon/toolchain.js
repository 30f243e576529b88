// Says what to install, where node-gyp would fail with pages of its own output.
import { spawnSync } from "node:child_process";

const CPP20_PROGRAM = "#include <span>\n#include <ranges>\nint main() { return std::span<int>().size(); }\n";
const WAYS_OUT = [
  "  Debian, Ubuntu:  sudo apt install g++ make python3",
  "  Fedora:          sudo dnf install gcc-c++ make python3",
  "  macOS:           xcode-select --install",
];

/**
 * @param {string} command may have arguments of its own, as $CXX does for make
 * @param {string[]} args
 * @param {string} [input]
 */
function works(command, args, input) {
  const [program = "", ...own] = command.trim().split(/\s+/);
  return spawnSync(program, [...own, ...args], { input, stdio: ["pipe", "ignore", "ignore"] }).status === 0;
}

/** Ends this process unless the addon can be compiled. */
export function requireToolchain() {
  const { CXX, MAKE, PYTHON, npm_config_python: chosenPython } = process.env;
  const compiler = CXX || (process.platform === "darwin" ? "c++" : "g++");
  const pythons = [chosenPython, PYTHON, "python3", "python"].filter((name) => name !== undefined);
  const missing = [
    !works(compiler, ["-std=c++20", "-fsyntax-only", "-x", "c++", "-"], CPP20_PROGRAM) &&
      `a C++20 compiler (${compiler} ${works(compiler, ["--version"]) ? "is too old" : "was not found"})`,
    !works(MAKE || "make", ["--version"]) && "make",
    !pythons.some((python) => works(python, ["--version"])) && "Python 3",
  ].filter(Boolean);
  if (missing.length === 0) return;
  const problem = `Coppice compiles its engine when it is installed, and this machine lacks ${missing.join(" and ")}.`;
  console.error([problem, "Install what is missing, and try again:", ...WAYS_OUT].join("\n"));
  process.exit(1);
}
