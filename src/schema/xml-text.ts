export * from "../util/xml-text.js";
