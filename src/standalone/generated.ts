// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

/** In a template's values, the length follows in two halves. */
export const LONG_VALUE = 255
