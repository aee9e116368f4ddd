import { once } from 'node:events'
import { existsSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'

import test from 'ava'
import * as r from 'rackline'

import { folder, open, reports, script, serve, setupError, until } from './helpers/index.ts'

const HANDLER = `
  import { existsSync, writeFileSync } from 'node:fs'
  import { threadId } from 'node:worker_threads'
  import { HttpError, json, type RacklineRequest } from 'rackline'

  export default async (req: RacklineRequest) => {
    const file = req.query.get('file')!
    if (req.pathInfo === '/block') { writeFileSync(file + '.in', ''); while (!existsSync(file)); }
    if (req.pathInfo === '/exit') process.exit(3)
    if (req.pathInfo === '/refuse') throw new HttpError(418, 'No', { headers: { 'x-a': '1' } })
    if (req.pathInfo === '/echo') return [200, {}, req.body]
    if (req.pathInfo === '/wait') return [200, {}, (async function* () {
      yield 'a'
      await new Promise((resolve) => req.signal.addEventListener('abort', resolve))
      writeFileSync(file, '')
    })()]
    return json([threadId > 0, req.scriptName, req.pathInfo, req.params, req.ip, req.state.who, await req.text()])
  }`
const APP = `
  import { json, rackline, redirect } from 'rackline'
  export default rackline()
    .get('/old/:id', redirect('{script_name}/new/{id}'))
    .post('/:id', async (req) => json([req.scriptName, req.params.id, req.ip, req.host, await req.text()]))`

async function served(t, source, options) {
  const root = folder(t, { 'app.ts': source })
  const app = r
    .rackline()
    .use((req, next) => (Object.assign(req.state, { who: 'ada', fn() {} }), next()))
  return Object.assign(
    await serve(t, app.mount('/u/:user', r.fromFile(join(root, 'app.ts'), options))),
    { root },
  )
}

for (const threads of [undefined, 2]) {
  const where = threads ? 'on threads' : 'on the event loop'

  test(`a handler ${where}`, async (t) => {
    const get = await served(t, HANDLER, { threads })
    t.deepEqual((await get('/u/7/a', { body: 'é' })).json, [
      threads > 0,
      '/u/7',
      '/a',
      { user: '7' },
      '127.0.0.1',
      'ada',
      'é',
    ])
    t.like(await get('/u/7/refuse'), { status: 418, text: 'No', headers: { 'x-a': '1' } })
    const body = Buffer.alloc(2_000_000, 'abcdefg')
    t.true(body.equals((await get('/u/7/echo', { body })).bytes))
    const file = join(get.root, 'aborted')
    const [response] = await once(
      open(get.url, `/u/7/wait?file=${encodeURIComponent(file)}`).end(),
      'response',
    )
    await once(response, 'data')
    response.destroy()
    await until(() => existsSync(file))
  })

  test(`an app ${where}`, async (t) => {
    const get = await served(t, APP, { threads })
    t.deepEqual((await get('/u/7/a', { body: 'x', headers: { host: 'a.test' } })).json, [
      '/u/7',
      'a',
      '127.0.0.1',
      'a.test',
      'x',
    ])
    t.is((await get('/u/7/old/1')).headers.location, '/u/7/new/1')
    t.is((await get('/u/7/a/b/c')).status, 404)
  })

  test(`a module that can't serve ${where} stops listen`, async (t) => {
    const root = folder(t, {
      'none.mjs': 'export const a = 1',
      'broken.mjs': 'throw new Error("at load")',
    })
    for (const [name, message] of Object.entries({
      'none.mjs': /Export an app or a handler/,
      'broken.mjs': /at load/,
      'gone.mjs': /there is no file/,
    })) {
      await t.throwsAsync(
        r
          .rackline()
          .run(r.fromFile(join(root, name), { threads }))
          .listen({ port: 0 }),
        { message },
      )
    }
  })
}

test('blocking code stalls nobody else, and a full queue gives 503', async (t) => {
  const get = await served(t, HANDLER, { threads: 2, queue: 1 })
  const files = [join(get.root, 'one'), join(get.root, 'two')]
  const blocked = []
  for (const file of files) {
    t.is((await get('/u/7')).status, 200)
    blocked.push(get(`/u/7/block?file=${encodeURIComponent(file)}`))
    await until(() => existsSync(`${file}.in`))
  }
  const waiting = [get('/u/7'), get('/u/7')]
  t.is((await Promise.race(waiting)).status, 503)
  for (const file of files) writeFileSync(file, '')
  t.deepEqual(
    (await Promise.all([...blocked, ...waiting])).map(({ status }) => status).toSorted(),
    [200, 200, 200, 503],
  )
})

test.serial('a crashed thread costs its requests a 500, and is replaced', async (t) => {
  const reported = reports(t)
  const get = await served(t, HANDLER, { threads: 1 })
  const [streaming] = await once(open(get.url, '/u/7/wait').end(), 'response')
  const broken = t.throwsAsync(streaming.toArray())
  t.is((await get('/u/7/exit')).status, 500)
  await broken
  t.is((await get('/u/7')).status, 200)
  t.regex(reported.join(), /a thread of .* died: it exited with code 3/)
})

test('idle threads let the process end', async (t) => {
  const file = join(folder(t, { 'app.mjs': 'export default () => [200, {}, "hi"]' }), 'app.mjs')
  const source = `console.log(await (await r.rackline().run(r.fromFile(${JSON.stringify(file)}, { threads: 2 })).request('/')).text())`
  t.like(await script(t, source).ended, { code: 0, out: 'hi\n' })
  await setupError(t, () => r.fromFile(file, { threads: 0 }), 'RACKLINE_BAD_OPTION', /1 or more/)
})
