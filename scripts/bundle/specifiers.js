/**
 * What a module or a declaration file from tsc imports or re-exports, lazy imports included.
 * @param {string} text
 */
export function importsIn(text) {
  const imports = text.matchAll(/(?:^(?:import|export)\b[^;"]*\bfrom |^import |\bimport\()"([^"]+)"/gm);
  return [...imports].map(([, specifier]) => String(specifier));
}

/**
 * "@grpc/grpc-js/build/x.js" gives "@grpc/grpc-js".
 * @param {string} specifier
 */
export const packageOf = (specifier) => specifier.split("/", specifier.startsWith("@") ? 2 : 1).join("/");
