import { currentEngine } from '../engine/current.ts'
import { isBytes } from '../realms.ts'
import { check } from '../options.ts'

/**
 * Makes text safe inside a log line: quotes, backslashes, control bytes and all beyond ASCII become
 * `\xHH`.
 * @example escapeLog('a "b"\n') // a \x22b\x22\x0A
 */
export function escapeLog(value: string | Uint8Array): string {
  if (typeof value !== 'string')
    check('escapeLog: the value', value, ['a string or bytes', isBytes])
  return currentEngine().escapeLog(value)
}
