// Events, cookies and downloads in Chromium.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { test } from 'node:test'

import * as r from '../../dist/index.js'
import { openPage } from '../lib/browser.js'
import { project } from './project.js'

const TEXT = ' "é; 日本\r\nevent: forged\n\n%41'

/** A page on the app's origin. */
async function visit(t, app) {
  const page = await openPage(t)
  const server = await app.get('/', () => r.html('<!doctype html>')).listen({ port: 0 })
  t.after(() => server.close({ timeout: 100 }))
  await page.goto(server.url)
  return page
}

test('an EventSource gets live events under compress, resumes, and stops the source when it closes', async (t) => {
  let stopped
  async function* events(req, signal) {
    const lastId = req.header('last-event-id')
    if (!lastId) return yield { data: TEXT, id: 7, retry: 10 }
    stopped = once(signal, 'abort')
    yield { event: 'again', data: { lastId } }
    await stopped
  }
  const page = await visit(
    t,
    r.rackline().get('/events', r.compress(), (req) => r.sse((signal) => events(req, signal))),
  )
  const received = await page.evaluate(() => {
    const [source, all] = [new EventSource('/events'), []]
    for (const type of ['message', 'forged', 'again'])
      source.addEventListener(type, ({ data }) => all.push([type, data]))
    return new Promise((resolve) =>
      source.addEventListener('again', () => (source.close(), resolve(all))),
    )
  })
  assert.deepEqual(received, [
    ['message', TEXT.replace('\r', '')],
    ['again', '{"lastId":"7"}'],
  ])
  await stopped
})

test('a cookie comes back unchanged, is hidden from scripts, and is cleared', async (t) => {
  const app = r
    .rackline()
    .get('/set', () => r.setCookie(r.redirectTo('/show'), 'a', TEXT))
    .get('/clear', () => r.clearCookie(r.redirectTo('/show'), 'a'))
    .get('/show', (req) => r.json(req.cookies))
  const page = await visit(t, app)
  const after = (path) =>
    page.evaluate(async (path) => [await (await fetch(path)).json(), document.cookie], path)
  assert.deepEqual(await after('/set'), [{ a: TEXT }, ''])
  assert.deepEqual(await after('/clear'), [{}, ''])
})

test('a download is saved under its name, in any script', async (t) => {
  const [root, name] = [project({ 'a.csv': 'a,b' }), "Übersicht; 日本 100% (neu)'.csv"]
  const page = await visit(
    t,
    r.rackline().get('/report', () => r.file('a.csv', { root, download: name })),
  )
  const [download] = await Promise.all([
    page.waitForEvent('download'),
    page.evaluate(() => location.assign('/report')),
  ])
  assert.deepEqual(
    [download.suggestedFilename(), readFileSync(await download.path(), 'utf8')],
    [name, 'a,b'],
  )
})
