// The values of a template's variables, in the one string that Rust reads
// (crates/engines/src/values.rs).

import { LONG_VALUE } from './generated.ts'

export function packed(value: string | undefined): string {
  if (value === undefined) return '\0'
  const { length } = value
  return (
    (length + 1 < LONG_VALUE
      ? String.fromCharCode(length + 1)
      : String.fromCharCode(LONG_VALUE, length >>> 16, length)) + value
  )
}
