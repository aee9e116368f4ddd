// JSON, within the limit on nesting, which keeps a later `JSON.stringify` or walk of it from
// overflowing the stack, and within the memory that its values may take.

import { MAX_DEPTH, tooDeep } from './limits.ts'
import type { BodyMemory } from './memory.ts'

/** A shorter text with few brackets can't take much memory. */
const SHORT_LENGTH = 8 * 1024

/**
 * What V8 takes for each piece of JSON, as measured on Node 20. An empty object keeps room for
 * members, and one with a number as a key gets a table for those.
 */
const BYTES = { item: 16, member: 8, list: 40, object: 32, emptyObject: 16, indexTable: 320 }

const Char = {
  quote: 34,
  comma: 44,
  colon: 58,
  backslash: 92,
  list: 91,
  listEnd: 93,
  object: 123,
  objectEnd: 125,
}

/** Counting with `indexOf` is far quicker than a scan, and settles it for most bodies. */
function hasFewBrackets(text: string): boolean {
  let count = 0
  for (const bracket of '[{') {
    for (let at = text.indexOf(bracket); at !== -1; at = text.indexOf(bracket, at + 1))
      if (++count > MAX_DEPTH) return false
  }
  return true
}

/** Where the string that opens at `start` is closed. */
function stringEnd(text: string, start: number): number {
  for (let at = text.indexOf('"', start + 1); at !== -1; at = text.indexOf('"', at + 1)) {
    let before = at - 1
    while (text.charCodeAt(before) === Char.backslash) before--
    if ((at - before) % 2 === 1) return at
  }
  return text.length
}

const INDEX = /^(?:\d|\\u003\d){1,10}$/

/** Whether the key between these quotes is an index. An escape may spell a digit. */
function isIndex(text: string, start: number, end: number): boolean {
  const first = text.charCodeAt(start + 1)
  return (
    ((first >= 48 && first <= 57) || first === Char.backslash) &&
    INDEX.test(text.slice(start + 1, end))
  )
}

/** About how much of the heap its values will take. It throws if they are nested too deep. */
function measure(text: string): number {
  let bytes = 0
  let depth = 0
  let lastString = 0
  let lastStringEnd = 0
  let isEmpty = false
  let hasIndex = false
  for (let at = 0; at < text.length; at++) {
    const char = text.charCodeAt(at)
    if (char === Char.quote) {
      lastString = at
      lastStringEnd = stringEnd(text, at)
      at = lastStringEnd
      bytes += at - lastString
    } else if (char === Char.comma) {
      bytes += BYTES.item
    } else if (char === Char.colon) {
      const isFirstIndex: boolean = !hasIndex && isIndex(text, lastString, lastStringEnd)
      bytes += isFirstIndex ? BYTES.indexTable : BYTES.member
      hasIndex ||= isFirstIndex
      isEmpty = false
    } else if (char === Char.list || char === Char.object) {
      if (++depth > MAX_DEPTH) throw tooDeep()
      bytes += char === Char.list ? BYTES.list : BYTES.object
      isEmpty = char === Char.object
      hasIndex &&= char === Char.list
    } else if (char === Char.listEnd || char === Char.objectEnd) {
      depth--
      if (isEmpty) bytes += BYTES.emptyObject
      isEmpty = false
      hasIndex &&= char === Char.listEnd
    }
  }
  return bytes
}

export function parseJson(text: string, memory: BodyMemory): unknown {
  if (text.length > SHORT_LENGTH || (text.length > MAX_DEPTH && !hasFewBrackets(text)))
    memory.reserveValues(measure(text), text.length)
  return JSON.parse(text)
}
