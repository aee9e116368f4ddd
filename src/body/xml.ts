// XML as plain data. saxes knows only XML's five entities and has no way to read a file, so a DTD does nothing.

import { SaxesParser } from 'saxes'

import { addValue } from '../records.ts'
import { MAX_DEPTH, tooDeep } from './limits.ts'

interface Open {
  members: Record<string, unknown>
  text: string
  isBare: boolean
}

/** An element with only text is that string. Any other is a record: `@name` for attributes, and `#text`. */
export function parseXml(source: string): unknown {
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
  parser.write(source.trimStart()).close()
  return open[0]!.members
}
