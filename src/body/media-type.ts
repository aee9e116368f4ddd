// Headers of the form `value; name=parameter`, read as leniently as clients write them.
//
// The package content-type drops the backslashes of a Windows file name, and a parameter whose
// quote is never closed.

import { isRegExp } from '../realms.ts'

export interface Parameterised {
  /** In lower case. */
  value: string
  /** By their names in lower case. */
  parameters: ReadonlyMap<string, string>
  /** The charset of text that names none, and isn't UTF-8. */
  assumed?: string | undefined
}

/** Further ones are ignored. The parts of one form could else have ten million. */
const MAX_PARAMETERS = 100

const NONE = new Map<string, string>()

/** A quote that is never closed takes the rest, so no text is scanned twice. */
const PARAMETER = /;([^;=]*)(?:=\s*(?:"((?:[^"\\]|\\[^])*)"?|([^;]*)))?/g

export function parseParameters(header = ''): Parameterised {
  const end = header.indexOf(';')
  if (end === -1) return { value: header.trim().toLowerCase(), parameters: NONE }
  const parameters = new Map<string, string>()
  let count = 0
  for (const [, name, quoted, bare] of header.matchAll(PARAMETER)) {
    if (++count > MAX_PARAMETERS) break
    const key = name!.trim().toLowerCase()
    // Other backslashes stay, since Windows paths come unescaped.
    if (!parameters.has(key))
      parameters.set(key, quoted?.replace(/\\(["\\])/g, '$1') ?? bare?.trim() ?? '')
  }
  return { value: header.slice(0, end).trim().toLowerCase(), parameters }
}

export function isXml(type: string): boolean {
  return type === 'application/xml' || type === 'text/xml' || type.endsWith('+xml')
}

export function isJson(type: string): boolean {
  return type === 'application/json' || type === 'text/json' || type.endsWith('+json')
}

/** A test for lower-case media types. In a string, `*` is any text. */
export function typeTest(type: string | RegExp): (type: string) => boolean {
  if (isRegExp(type)) return (found) => found.search(type) !== -1
  const parts = parseParameters(type).value.split('*')
  const pattern = new RegExp(`^${parts.map((part) => part.replace(/\W/g, '\\$&')).join('.*')}$`)
  return (found) => pattern.test(found)
}
