// Writes docs/reference.md from the doc comments in the built types. With --check it only fails if
// that is stale.

import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import { readDeclarations } from './lib/declarations.js'
import { ROOT } from './lib/run.js'

const PAGE = join(ROOT, 'docs/reference.md')
const index = readDeclarations(join(ROOT, 'dist/types/index.d.ts'))

const oneLine = (text) =>
  text
    .replace(/\/\*\*[^]*?\*\//g, '')
    .replace(/\s+/g, ' ')
    .replace(/(?<=\[) | (?=\])/g, '')
    .replace(/;? ?$/, '')
    .trim()
const code = (text) => (text ? `\`${text}\`` : '')
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`

/**
 * The members of an interface, class or object type, with those that it inherits from types that
 * aren't listed.
 */
function membersOf({ file, node }, isListed) {
  const own = node.body?.body ?? node.typeAnnotation?.members
  const inherited = (node.extends ?? []).flatMap((base) => {
    const [name, keys] = /^(Omit|Pick)$/.test(base.expression.name)
      ? base.typeArguments.params
      : [base.expression]
    const found = file.find((name.typeName ?? name).name)
    const isKept = ({ name }) =>
      !keys || file.source(keys).includes(`'${name}'`) === (base.expression.name === 'Pick')
    return found && (keys || !isListed(found.name)) ? membersOf(found, isListed).filter(isKept) : []
  })
  const members = own?.filter(
    ({ key, accessibility }) => key?.type !== 'PrivateIdentifier' && accessibility !== 'private',
  )
  const describe = (member) => ({
    name: member.key?.name,
    file,
    text: oneLine(file.source(member)),
    doc: file.comment(member),
  })
  return (
    members && [
      ...members.map(describe),
      ...inherited.filter(({ name }) => members.every(({ key }) => key?.name !== name)),
    ]
  )
}

const entries = new Map(index.exportedNames().map((name) => [name, index.find(name)]))
const exported = new Set(entries.keys())
const isListed = (name) => exported.has(name)

/** Adds the groups of options that have no export of their own. */
function addOptionTypes(file, text) {
  for (const [name] of text.matchAll(/\b[A-Z]\w+/g)) {
    const found = !entries.has(name) && file.find(name)
    if (found && (found.file.path.endsWith('generated.d.ts') || name.endsWith('Options')))
      entries.set(name, found)
  }
}

function section(entry) {
  const { name, file, statements, node } = entry
  const [doc, members] = [file.comment(statements[0]), membersOf(entry, isListed)]
  const declared = members
    ? [file.text.slice(node.start, (node.body ?? node.typeAnnotation).start)]
    : statements.map((each) => file.source(each))
  const lines = declared.map((text) => oneLine(text).replace(/^(export |declare )+| =$/g, ''))
  for (const line of members ? [] : lines) addOptionTypes(file, line)
  for (const member of members ?? []) addOptionTypes(member.file, member.text)
  const rows = (members ?? []).map(({ text, doc }) =>
    row([code(text), doc.default?.trim() ?? '', [doc.text, doc.param].join(' ').trim()]),
  )
  return [
    `### ${name}`,
    doc.text + (isListed(name) ? '' : ' It is not exported by name.'),
    `\`\`\`ts\n${[...lines, ...(doc.example ? ['', '// Example', doc.example.trim()] : [])].join('\n')}\n\`\`\``,
    rows.length > 0
      ? ['| member | default | meaning |', '| --- | --- | --- |', ...rows].join('\n')
      : '',
  ]
    .map((part) => part.trim())
    .filter(Boolean)
    .join('\n\n')
}

const groups = { Functions: [], Classes: [], Types: [] }
// Entries that are added meanwhile are visited too.
for (const entry of entries.values()) {
  const group =
    { TSDeclareFunction: 'Functions', ClassDeclaration: 'Classes' }[entry.node.type] ?? 'Types'
  groups[group].push([entry.name.toLowerCase(), section(entry)])
}

const page = [
  '# Reference',
  "This page lists every export of `rackline`. `npm run generate` writes it from the source's doc comments.",
  ...Object.entries(groups).flatMap(([title, sections]) => [
    `## ${title}`,
    ...sections.toSorted(([a], [b]) => (a < b ? -1 : 1)).map(([, text]) => text),
  ]),
].join('\n\n')

if (!process.argv.includes('--check')) {
  writeFileSync(PAGE, `${page}\n`)
} else if (readFileSync(PAGE, 'utf8') !== `${page}\n`) {
  console.error('docs/reference.md is stale. Run: npm run generate')
  process.exitCode = 1
}
