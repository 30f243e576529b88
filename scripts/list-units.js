// Prints the files that binding.gyp compiles.
import { ENTRY_POINT, engineUnits } from "./native-sources.js";

console.log([...engineUnits(), ENTRY_POINT].join("\n"));
