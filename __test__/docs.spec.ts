// Runs each example of the manual. `// GET /path → 200 text` is a request to its default export and the start of the answer;
// any other `// → text` is a line that it prints.

import { readdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import * as rackline from 'rackline'

import { folder, node, ROOT, send, TLS } from './helpers/index.ts'

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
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
  for (const [index, [, code]] of [...read(page).matchAll(/```js\n([^]*?)```/g)].entries()) {
    test.serial(`example ${index + 1} of ${page}`, async (t) => {
      // Inside the package, so that it can import it by name.
      const cwd = folder(t, { ...FILES, 'example.js': code.replace('port: 3000', 'port: 0') }, join(ROOT, '__test__'))
      const requests = [...code.matchAll(/\/\/ ([A-Z]+) (\S+) → (.*)/g)]
      const args = code.includes('export default')
        ? [join(ROOT, 'bin/rackline.js'), 'example.js', '-p', '0']
        : ['example.js']
      const child = node(t, args, { cwd, env: { SESSION_SECRET: 's'.repeat(32), API_TOKEN: 'a' } })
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

test('the manual names every export', (t) => {
  const manual = PAGES.map(read).join('\n')
  t.deepEqual(
    Object.keys(rackline).filter((name) => !new RegExp(`\\b${name}\\b`).test(manual)),
    [],
  )
})
