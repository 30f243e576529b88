export { findFeatureTable } from "../extensions.js";
