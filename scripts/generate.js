// Writes each src/*/generated.ts from the Rust source. With --check it only fails if one is stale.

import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

import { format } from 'oxfmt'

const HEADER =
  '// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.\n\n'

const root = new URL('..', import.meta.url)
const style = JSON.parse(readFileSync(new URL('.oxfmtrc.json', root), 'utf8'))
const folder = mkdtempSync(join(tmpdir(), 'rackline-generated-'))
process.on('exit', () => rmSync(folder, { recursive: true }))

// The whole workspace, so that it shares its build with `cargo test`.
execFileSync(
  'cargo',
  ['test', '--quiet', '--workspace', '--lib', '--', '--ignored', 'typescript::generate'],
  {
    cwd: root,
    env: { ...process.env, GENERATED_DIR: folder },
    stdio: ['ignore', 'ignore', 'inherit'],
  },
)

const names = readdirSync(folder)
if (names.length === 0) throw new Error('The generator wrote nothing.')
for (const name of names) {
  const path = `src/${name}/generated.ts`
  const file = new URL(path, root)
  const text = readFileSync(join(folder, name), 'utf8').replace(
    /\/\*\*\n \* (.*)\n \*\//g,
    '/** $1 */',
  )
  const { code, errors } = await format(path, HEADER + text, style)
  if (errors.length > 0) throw new Error(`${path} would not be TypeScript: ${errors[0].message}`)
  if (!process.argv.includes('--check')) {
    writeFileSync(file, code)
  } else if (!existsSync(file) || readFileSync(file, 'utf8') !== code) {
    console.error(`${path} is stale. Run: npm run generate`)
    process.exitCode = 1
  }
}
