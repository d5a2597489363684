/**
 * Decides what a secret is, by path, name or value, and redacts secrets from text.
 *
 * @module
 */
export * from "./literals.ts";
export * from "./model_key.ts";
export * from "./paths.ts";
export * from "./redact.ts";
export * from "./settings_files.ts";
export * from "./values.ts";
