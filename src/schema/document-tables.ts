export { documentsIn } from "../documents/model/tables.js";
