/**
 * Calls `make` at the first call only. An `import()` needs this, since it resolves its module again
 * each time.
 */
export function memoized<T extends object>(make: () => T): () => T {
  let value: T | undefined
  return () => (value ??= make())
}
