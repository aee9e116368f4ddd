// The values of a template's facts, in the one string that Rust reads (crates/binding/src/template.rs).

const LONG = 255

export function packed(value: string | undefined): string {
  if (value === undefined) return '\0'
  const { length } = value
  return (
    (length + 1 < LONG ? String.fromCharCode(length + 1) : String.fromCharCode(LONG, length >>> 16, length)) + value
  )
}
