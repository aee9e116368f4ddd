// esbuild's bundles, for Node and for a browser.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { createServer } from 'node:http'
import { test } from 'node:test'

import { build } from 'esbuild'

import { openPage } from '../lib/browser.js'
import { AS_COMMONJS, EXAMPLE, Project } from './project.js'

const project = Project.installed()

/** The bundle is in a project of its own, with nothing installed. */
async function bundle(contents, outfile, options) {
  const target = new Project()
  const stdin = { contents, resolveDir: project.folder }
  const { warnings } = await build({
    stdin,
    bundle: true,
    outfile: target.path(outfile),
    ...options,
  })
  assert.deepEqual(warnings, [])
  return target
}

const FOR_NODE = { platform: 'node', loader: { '.node': 'copy' } }

for (const [format, file, source] of [
  ['esm', 'server.mjs', EXAMPLE],
  ['cjs', 'server.cjs', AS_COMMONJS],
]) {
  test(`a bundle in the format ${format} serves, with one setting`, async (t) => {
    await (await bundle(source, file, { ...FOR_NODE, format })).serves(t, ['node', file])
  })

  test(`a bundle in the format ${format} parses XML, has createServer, and says why it can't start threads`, async () => {
    const source = `
      import * as r from 'rackline'
      r.rackline().post('/', r.bodyParser(), (req) => r.json(req.parsedBody.name))
        .request('/', { method: 'POST', headers: { 'content-type': 'text/xml' }, body: '<a/>' })
        .then((response) => console.log(response.status))
        .then(() => console.log(r.createServer().listening))
        .then(() => r.rackline().run(r.fromFile('example.mjs', { threads: 1 })).listen({ port: 0 }))
        .catch((error) => console.log(error.code))`
    const target = await bundle(source, file, { ...FOR_NODE, format })
    assert.equal(target.run(['node', file], { NO_COLOR: '1' }), '200\nfalse\nRACKLINE_BUNDLED\n')
  })
}

test('the engines work in Chromium', async (t) => {
  const source = `import * as engines from 'rackline/engines'\nObject.assign(globalThis, engines)`
  const script = (await bundle(source, 'page.js', { platform: 'browser' })).read('page.js')
  const server = createServer((_, res) => res.end('<!doctype html>')).listen(0, '127.0.0.1')
  t.after(() => server.close())
  await once(server, 'listening')
  const page = await openPage(t, { timezoneId: 'Asia/Kolkata' })
  await page.goto(`http://127.0.0.1:${server.address().port}/`)
  await page.addScriptTag({ content: script })
  const results = await page.evaluate(() => {
    const { engine, escapeLog, LogFormat, PathMatcher, Template } = globalThis
    const refusal = (action) => Promise.try(action).catch((error) => error.code)
    return Promise.all([
      engine,
      new PathMatcher(['/a', /^\/u\/(?<id>.+)$/]).match('/u/%C3%A9'),
      new Template('{a|upper}').render({ a: 'é' }),
      new LogFormat('$pid $time_iso8601').format({ time: 0 }),
      escapeLog(Uint8Array.of(10)),
      refusal(() => new Template('{a|uper}')),
      refusal(() => new PathMatcher([], { caseSensitive: 1 })),
    ])
  })
  const expected = [
    'wasm',
    { index: 1, params: { id: 'é' } },
    'É',
    '- 1970-01-01T05:30:00+05:30',
    '\\x0A',
  ]
  assert.deepEqual(results, [...expected, 'RACKLINE_BAD_TEMPLATE', 'RACKLINE_BAD_OPTION'])
})
