// The values of a template's facts, in the one string that Rust reads (crates/binding/src/template.rs).

const LONG = 255

export function packed(value: string | undefined): string {
  if (value === undefined) return '\0'
  const { length } = value
  return (
    (length + 1 < LONG ? String.fromCharCode(length + 1) : String.fromCharCode(LONG, length >>> 16, length)) + value
  )
}

/** The same text as V8 keeps it for a key, which saves looking that up at each use. */
export function asKey(name: string): string {
  return Object.keys({ [name]: 0 })[0]!
}
