// Runs each example of the manual. `// GET /path → 200 text` is a request to its default export and the start of the answer;
// any other `// → text` is a line that it prints.

import { existsSync, readdirSync, readFileSync } from 'node:fs'
import { join, posix } from 'node:path'

import test from 'ava'
import * as rackline from 'rackline'

import { folder, node, ROOT, send, TLS, typeCheck } from './helpers/index.ts'
import { redis, redisTest } from './helpers/redis.ts'

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md') && name !== 'reference.md')
    .map((name) => `docs/${name}`),
]
const read = (page) => readFileSync(join(ROOT, page), 'utf8')
const FILES = {
  'public/hello.txt': 'hello',
  'reports.js': `export default () => [200, {}, 'a report']`,
  'cert.pem': TLS.cert,
  'key.pem': TLS.key,
}

for (const page of PAGES) {
  for (const [index, [, code]] of [...read(page).matchAll(/```ts\n([^]*?)```/g)].entries()) {
    const needsRedis = code.includes('REDIS_URL')
    const define = needsRedis ? redisTest : test.serial
    define(`example ${index + 1} of ${page}`, async (t) => {
      // Inside the package, so that it can import it by name.
      const cwd = folder(
        t,
        { ...FILES, 'example.ts': code.replace('port: 3000', 'port: 0') },
        join(ROOT, '__test__'),
      )
      const requests = [...code.matchAll(/\/\/ ([A-Z]+) (\S+) → (.*)/g)]
      const args = code.includes('export default')
        ? [join(ROOT, 'bin/rackline.js'), 'example.ts', '-p', '0']
        : ['--import=tsx', 'example.ts']
      const REDIS_URL = needsRedis ? (await redis(t)).url : undefined
      const child = node(t, args, {
        cwd,
        env: { SESSION_SECRET: 's'.repeat(32), API_TOKEN: 'a', REDIS_URL },
      })
      for (const [, method, path, expected] of requests) {
        const { status, headers, text } = await send(await child.url(), path, { method })
        t.is(`${status} ${headers.location ?? text}`.slice(0, expected.length), expected)
      }
      if (requests.length > 0) return
      const printed = [...code.matchAll(/\/\/ → (.*)/g)].map(([, line]) => `${line}\n`)
      t.true(printed.length > 0)
      t.like(await child.ended, { code: 0, out: printed.join('') })
    })
  }
}

const examplesOf = (page) => [...read(page).matchAll(/```ts ?(\S*)\n([^]*?)```/g)]

test("the tutorial's tests pass", async (t) => {
  const files = Object.fromEntries(
    examplesOf('docs/tutorial.md').map(([, name, code]) => [name, code]),
  )
  const options = { cwd: folder(t, files, join(ROOT, '__test__')), env: { API_TOKEN: 'a' } }
  const { code, out } = await node(
    t,
    ['--import=tsx', '--test-reporter=tap', 'notes.test.ts'],
    options,
  ).ended
  t.is(code, 0, out)
  t.regex(out, /# pass 2/)
})

test('every example type-checks', (t) => {
  const named = (page) =>
    examplesOf(page).map(([, name, code], at) => [
      name || `${page.replace(/\W/g, '-')}-${at + 1}.ts`,
      code,
    ])
  const files = Object.fromEntries(PAGES.flatMap(named))
  const cwd = folder(t, files, join(ROOT, '__test__'))
  t.like(typeCheck(Object.keys(files).map((name) => join(cwd, name))), { status: 0, stdout: '' })
})

test('the page of errors has every code, and no other', (t) => {
  const codesIn = (text) => [...new Set(text.match(/RACKLINE_(?!IO\b)[A-Z_]+/g))].sort()
  const sources = ['src', 'crates'].flatMap((top) =>
    readdirSync(join(ROOT, top), { recursive: true }).map((name) => join(top, name)),
  )
  t.deepEqual(
    codesIn(read('docs/errors.md')),
    codesIn(
      sources
        .filter((name) => /\.(ts|rs)$/.test(name))
        .map(read)
        .join(),
    ),
  )
})

test('the manual names every export', (t) => {
  const manual = PAGES.map(read).join('\n')
  t.deepEqual(
    Object.keys(rackline).filter((name) => !new RegExp(`\\b${name}\\b`).test(manual)),
    [],
  )
})

const withoutCodeBlocks = (page) => read(page).replace(/^```[^]*?^```/gm, '')

/** The anchors that GitHub gives to a page's headings. A repeated one gets a number. */
function anchorsOf(page) {
  const slugs = [...withoutCodeBlocks(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  )
  return slugs.map((slug, at) => {
    const earlier = slugs.slice(0, at).filter((other) => other === slug).length
    return earlier > 0 ? `${slug}-${earlier}` : slug
  })
}

/** A page's relative links, each with its file's path from the root. */
function linksOf(page) {
  const prose = withoutCodeBlocks(page).replace(/(`+).*?\1/g, '')
  return [...prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g)].map(([, path, anchor]) => ({
    page,
    file: path ? posix.join(posix.dirname(page), path) : page,
    anchor,
  }))
}

test('every relative link leads to a file, and every anchor to a heading', (t) => {
  const isBroken = ({ file, anchor }) =>
    !existsSync(join(ROOT, file)) || (anchor !== undefined && !anchorsOf(file).includes(anchor))
  t.deepEqual([...PAGES, 'docs/reference.md'].flatMap(linksOf).filter(isBroken), [])
})

test('the README links to every page', (t) => {
  const linked = ['README.md', ...linksOf('README.md').map(({ file }) => file)]
  t.deepEqual(
    PAGES.filter((page) => !linked.includes(page)),
    [],
  )
})
