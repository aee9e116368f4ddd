// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

/** By the number that Rust gives. */
export const SEND_RESULTS = ['sent', 'queued', 'closed'] as const

/** The first and last of each range that may be sent. */
export const CLOSE_CODES = [
  [1000, 1003],
  [1007, 1014],
  [3000, 4999],
] as const

/** A close's code and reason. */
export const SHORT_OF_MEMORY = [1008, 'The server is short of memory'] as const

/** The default. */
export const PING_INTERVAL = 30000
