export { isDocumentTable } from "../../documents/extension.js";
