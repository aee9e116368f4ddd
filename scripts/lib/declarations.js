// Follows names through the declaration files that tsc has written.

import { existsSync, readFileSync } from 'node:fs'
import { dirname, join } from 'node:path'

import { parseAst } from 'rolldown/parseAst'

const files = new Map()

class DeclarationFile {
  constructor(path) {
    this.path = path
    this.text = readFileSync(path, 'utf8')
    this.statements = parseAst(this.text, { lang: 'dts' }).body
  }

  static at(path) {
    if (!files.has(path)) files.set(path, existsSync(path) ? new DeclarationFile(path) : undefined)
    return files.get(path)
  }

  #from({ source }) {
    return DeclarationFile.at(join(dirname(this.path), source.value.replace(/\.[jt]s$/, '.d.ts')))
  }

  source({ start, end }) {
    return this.text.slice(start, end)
  }

  /** The doc comment before a node: its text, and its tags by name. */
  comment({ start }) {
    const before = this.text.slice(0, start).trimEnd()
    const inside = before.endsWith('*/') ? before.slice(before.lastIndexOf('/**') + 3, -2) : ''
    const [text, ...tags] = inside
      .replace(/^\s*\* ?/gm, '')
      .split(/(?:^|\s)@(?=default|example|param)/)
    const pairs = tags.map((tag) => /^(\w+)\s+([^]*)/.exec(tag.trim()).slice(1))
    return { text: text.trim().replace(/\s+/g, ' '), ...Object.fromEntries(pairs) }
  }

  exportedNames() {
    return this.statements.flatMap((statement) =>
      statement.type === 'ExportAllDeclaration'
        ? this.#from(statement).exportedNames()
        : statement.type === 'ExportNamedDeclaration'
          ? [
              ...statement.specifiers.map(({ exported }) => exported.name),
              ...namesOf(statement.declaration),
            ]
          : [],
    )
  }

  /**
   * Where a name is declared, with a statement for each overload. It gives nothing for another
   * package's.
   */
  find(name) {
    const own = this.statements.filter((statement) =>
      namesOf(statement.declaration ?? statement).includes(name),
    )
    if (own.length > 0)
      return { name, file: this, statements: own, node: own[0].declaration ?? own[0] }
    for (const statement of this.statements.filter(({ source }) => source)) {
      const named = statement.specifiers?.find(
        ({ exported, local }) => (exported ?? local).name === name,
      )
      const other = named
        ? (named.imported ?? named.local).name
        : statement.specifiers
          ? undefined
          : name
      const found = other && this.#from(statement)?.find(other)
      if (found) return found
    }
    return undefined
  }
}

function namesOf(node) {
  return (node?.declarations ?? [node]).flatMap((each) => each?.id?.name ?? [])
}

export const readDeclarations = (path) => DeclarationFile.at(path)
