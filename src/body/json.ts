// JSON, within the limit on nesting, which keeps a later `JSON.stringify` or walk of it from overflowing the stack.

import { MAX_DEPTH, tooDeep } from './limits.ts'

/** Counting with `indexOf` is far quicker than a scan, and settles it for most bodies. */
function hasFewBrackets(text: string): boolean {
  let count = 0
  for (const bracket of '[{') {
    for (let at = text.indexOf(bracket); at !== -1; at = text.indexOf(bracket, at + 1))
      if (++count > MAX_DEPTH) return false
  }
  return true
}

function checkDepth(text: string): void {
  for (let at = 0, depth = 0, isQuoted = false; at < text.length; at++) {
    const char = text[at]
    if (char === '"') isQuoted = !isQuoted
    else if (isQuoted) at += Number(char === '\\')
    else if (char === ']' || char === '}') depth--
    else if ((char === '[' || char === '{') && ++depth > MAX_DEPTH) throw tooDeep()
  }
}

export function parseJson(text: string): unknown {
  if (text.length > MAX_DEPTH && !hasFewBrackets(text)) checkDepth(text)
  return JSON.parse(text)
}
