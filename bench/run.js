// Usage: node bench/run.js [suite…] [--write]
// With --write, each suite's figures replace its section of docs/performance.md.

import { spawnSync } from 'node:child_process'
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { parseArgs } from 'node:util'

const { values, positionals } = parseArgs({
  options: { write: { type: 'boolean' } },
  allowPositionals: true,
})
const known = readdirSync(new URL('suites', import.meta.url)).map((file) => file.replace('.js', ''))
const PAGE = new URL('../docs/performance.md', import.meta.url)

const missing = ['wrk', 'taskset', 'nginx', 'h2load', 'curl'].filter(
  (tool) => spawnSync('which', [tool]).status !== 0,
)
const unknown = positionals.filter((name) => !known.includes(name))
if (missing.length > 0 || unknown.length > 0) {
  if (unknown.length > 0)
    console.error(`There is no suite "${unknown[0]}". Choose from: ${known.join(', ')}.`)
  else
    console.error(
      `Missing: ${missing.join(', ')}. The benchmark needs Linux; on Debian: apt-get install wrk nginx-light nghttp2-client curl`,
    )
  process.exit(1)
}

process.env.BENCH_DIR = mkdtempSync(join(tmpdir(), 'rackline-bench-'))
mkdirSync(join(process.env.BENCH_DIR, 'public'))
process.on('exit', () => rmSync(process.env.BENCH_DIR, { recursive: true }))

for (const name of positionals.length > 0 ? positionals : known) {
  const suite = await import(`./suites/${name}.js`)
  const figures = (await suite.default({ write: values.write })).join('\n\n')
  console.log(`\n## ${name}\n\n${figures}`)
  if (!values.write) continue
  const section = new RegExp(`(?<=<!-- ${name} -->\n)[^]*?(?=<!-- /${name} -->)`)
  writeFileSync(
    PAGE,
    readFileSync(PAGE, 'utf8').replace(section, () => `\n${figures}\n\n`),
  )
}
