// XML as plain data. saxes knows only XML's five entities and has no way to read a file, so a DTD does nothing.

import { setImmediate } from 'node:timers/promises'

import { SaxesParser } from 'saxes'

import { addValue } from '../records.ts'
import { MAX_DEPTH, tooDeep } from './limits.ts'
import type { BodyMemory } from './memory.ts'

/** Between slices, the event loop has its turn. */
const SLICE_LENGTH = 64 * 1024

/**
 * What each character of markup costs, as measured on Node 20. An element has one or two `<`. saxes joins a text anew at
 * each reference and each line end, and at each dash or bracket that might end a comment or a section.
 */
const BYTES = { '<': 40, '=': 100, '&': 64, '\r': 64 }

function measure(source: string): number {
  let bytes = source.length
  for (const [char, cost] of Object.entries(BYTES))
    for (let at = source.indexOf(char); at !== -1; at = source.indexOf(char, at + 1)) bytes += cost
  return bytes
}

interface Open {
  members: Record<string, unknown>
  text: string
  isBare: boolean
}

/** An element with only text is that string. Any other is a record: `@name` for attributes, and `#text`. */
export async function parseXml(source: string, memory: BodyMemory): Promise<unknown> {
  memory.reserveHeap(measure(source), source.length)
  const parser = new SaxesParser()
  const open: Open[] = [{ members: {}, text: '', isBare: false }]
  const addText = (text: string): void => void (open.at(-1)!.text += text)
  parser.on('text', addText)
  parser.on('cdata', addText)
  parser.on('opentag', ({ attributes }) => {
    const members = Object.entries(attributes).map(([name, value]) => [`@${name}`, value])
    open.at(-1)!.isBare = false
    if (open.push({ members: Object.fromEntries(members), text: '', isBare: members.length === 0 }) > MAX_DEPTH + 1)
      throw tooDeep()
  })
  parser.on('closetag', ({ name }) => {
    const { members, text, isBare } = open.pop()!
    if (!isBare && text.trim() !== '') members['#text'] = text.trim()
    addValue(open.at(-1)!.members, name, isBare ? text : members)
  })
  const text = source.trimStart()
  for (let at = 0; at < text.length; at += SLICE_LENGTH) {
    if (at > 0) await setImmediate()
    parser.write(text.slice(at, at + SLICE_LENGTH))
  }
  parser.close()
  return open[0]!.members
}
