// Makes small functions from source text. V8 reads and writes a key far faster where its name is in
// the code.

/**
 * `undefined` if Node was told not to make code from strings. Only quoted names may go into `body`,
 * and never a value.
 */
export function generate<F>(parameters: string[], body: string): F | undefined {
  try {
    return new Function(...parameters, body) as F
  } catch {
    return undefined
  }
}
