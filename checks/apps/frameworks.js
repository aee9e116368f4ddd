// Frameworks on `createServer`.

import assert from 'node:assert/strict'
import { join } from 'node:path'
import { test } from 'node:test'

import { io } from 'socket.io-client'

import { openPage } from '../lib/browser.js'
import { writeFiles } from '../lib/files.js'
import { startServer } from '../lib/serving.js'
import { HERE, project } from './project.js'

async function serveProject(t, server, files) {
  const cwd = project(files)
  const env = { NEXT_TELEMETRY_DISABLED: '1' }
  return { cwd, ...(await startServer(t, [process.execPath, join(HERE, server)], { cwd, env })) }
}

/** An edit must show in the page without a reload, which would lose the mark. */
async function checkHotReload(t, server, file, source, otherFiles) {
  const { cwd, url } = await serveProject(t, server, { ...otherFiles, [file]: source('before') })
  const page = await openPage(t)
  await page.route(
    (target) => target.origin !== url,
    (route) => route.abort(),
  )
  const connected = page
    .waitForEvent('websocket')
    .then((socket) => socket.waitForEvent('framereceived'))
  await page.goto(url)
  await Promise.all([connected, page.getByText('before', { exact: true }).waitFor()])
  await page.evaluate(() => (globalThis.mark = 'kept'))
  writeFiles(cwd, { [file]: source('after') })
  await page.getByText('after', { exact: true }).waitFor()
  assert.equal(await page.evaluate(() => globalThis.mark), 'kept')
}

test('NestJS serves a controller and a WebSocket gateway, and closes', async (t) => {
  const { url, child, ended } = await serveProject(t, 'nest.js', {})
  assert.equal(await (await fetch(url)).text(), 'hello')
  const client = io(url, { transports: ['websocket'], reconnection: false })
  t.after(() => client.close())
  assert.equal(await client.timeout(30_000).emitWithAck('double', 21), 42)
  child.kill()
  assert.equal(await ended, 0)
})

test('Vite in middleware mode reloads a module', (t) =>
  checkHotReload(
    t,
    'vite.js',
    'main.js',
    (word) => `document.body.textContent = '${word}'\nimport.meta.hot.accept()`,
    {
      'index.html': '<!doctype html><script type="module" src="/main.js"></script>',
    },
  ))

test('a Next.js custom server reloads a page', (t) =>
  checkHotReload(
    t,
    'next.js',
    'app/page.js',
    (word) => `export default function Page() { return <p>${word}</p> }`,
    {
      'app/layout.js':
        'export default function Layout({ children }) { return <html><body>{children}</body></html> }',
      'next.config.mjs': `export default { turbopack: { root: ${JSON.stringify(HERE)} } }`,
    },
  ))
