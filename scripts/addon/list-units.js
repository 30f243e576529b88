// Prints the files that binding.gyp compiles.
import { ENTRY_POINT, engineUnits } from "./units.js";

console.log([...engineUnits(), ENTRY_POINT].join("\n"));
