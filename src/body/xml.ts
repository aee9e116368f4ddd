// XML as plain data. saxes knows only XML's five entities and has no way to read a file, so a DTD
// does nothing.

import { setImmediate } from 'node:timers/promises'

import { SaxesParser } from 'saxes'

import { addValue } from '../records.ts'
import { MAX_DEPTH, tooDeep } from './limits.ts'
import type { BodyMemory } from './memory.ts'

/** Between slices, the event loop has its turn. */
const SLICE_LENGTH = 64 * 1024

/**
 * About what V8 takes for each piece of a document. A name that is new to it gives objects a new
 * shape.
 */
const BYTES = { element: 16, record: 96, attribute: 64, newName: 250 }

/** saxes's pieces of an unfinished text are joined whenever it has grown by this share. */
const JOIN_GROWTH = 1 / 16

/** V8 needs a string in one piece to run a regular expression on it. */
const ANY_TEXT = /(?:)/

/**
 * Has V8 join the pieces that a string was added up from, each of which takes 32 bytes. saxes adds
 * one for each reference or line end, and for each character that might have ended a comment or a
 * section.
 */
function joined(text: string): string {
  ANY_TEXT.test(text)
  return text
}

interface Open {
  members: Record<string, unknown>
  text: string
  isBare: boolean
}

/**
 * An element with only text is that string. Any other is a record: `@name` for attributes, and
 * `#text`.
 */
export async function parseXml(source: string, memory: BodyMemory): Promise<unknown> {
  const parser = new SaxesParser()
  const open: Open[] = [{ members: {}, text: '', isBare: false }]
  const names = new Set<string>()
  let bytes = source.length
  function count(name: string, cost: number): void {
    const known = names.size
    bytes += cost + (names.add(name).size - known) * BYTES.newName
  }
  const addText = (text: string): void => void (open.at(-1)!.text += joined(text))
  parser.on('text', addText)
  parser.on('cdata', addText)
  parser.on('attribute', ({ name }) => count(name, BYTES.attribute))
  parser.on('opentag', ({ attributes }) => {
    const members = Object.entries(attributes).map(([name, value]) => [`@${name}`, joined(value)])
    open.at(-1)!.isBare = false
    if (
      open.push({ members: Object.fromEntries(members), text: '', isBare: members.length === 0 }) >
      MAX_DEPTH + 1
    )
      throw tooDeep()
  })
  parser.on('closetag', ({ name }) => {
    const { members, text, isBare } = open.pop()!
    if (!isBare && text.trim() !== '') members['#text'] = text.trim()
    count(name, isBare ? BYTES.element : BYTES.record)
    addValue(open.at(-1)!.members, name, isBare ? joined(text) : members)
  })
  const document = source.trimStart()
  let joinedAt = 0
  for (let at = 0; at < document.length; at += SLICE_LENGTH) {
    if (at > 0) await setImmediate()
    parser.write(document.slice(at, at + SLICE_LENGTH))
    memory.reserveValues(bytes, source.length)
    if (at - joinedAt < at * JOIN_GROWTH) continue
    for (const field of Object.values(parser)) if (typeof field === 'string') joined(field)
    joinedAt = at
  }
  parser.close()
  return open[0]!.members
}
