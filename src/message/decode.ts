// Percent-decoding and encoding that never throw.

/** Text with a bad escape stays as it is. */
export function decode(text: string): string {
  if (!text.includes('%')) return text
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}

/**
 * Percent-encodes the raw bytes of a URL that are beyond ASCII, since a parser would take each for
 * a character.
 */
export function escapeBytes(latin1: string): string {
  return latin1.replace(/[\x80-\xff]/g, escape)
}
