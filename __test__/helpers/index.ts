// One small client for all the tests, and the few things that most of them need.

import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import net from 'node:net'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { format } from 'node:util'

import { json } from 'rackline'

export { freePort } from '../../scripts/lib/free-port.js'
export { sleep }

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const fixture = (name) => join(ROOT, '__test__/fixtures', name)
export const TLS = {
  cert: readFileSync(fixture('localhost-test-cert.pem')),
  key: readFileSync(fixture('localhost-test-key.pem')),
}
export const isLinux = process.platform === 'linux'
export const isWindows = process.platform === 'win32'

/** A handler that says how it sees the path. */
export const where = (req) => json([req.scriptName, req.pathInfo])

/** The first cookie that a reply sets, as a client would send it back. */
export const cookieOf = ({ headers }) => headers['set-cookie'][0].split(';')[0]

function result(status, headers, bytes, extra = {}) {
  return {
    status,
    headers,
    bytes,
    text: bytes.toString(),
    get json() {
      return JSON.parse(this.text)
    },
    ...extra,
  }
}

async function collect(stream) {
  return Buffer.concat(await stream.toArray())
}

/** Starts an HTTP/1.1 request whose path goes exactly as it is written. */
export function open(url, path, options = {}) {
  return (url.startsWith('https') ? https : http).request(url, {
    path,
    agent: false,
    ca: TLS.cert,
    servername: 'localhost',
    ...options,
  })
}

export async function send(url, path, { body, ...options } = {}) {
  const request = open(url, path, { method: body === undefined ? 'GET' : 'POST', ...options })
  if (Array.isArray(body)) for (const chunk of body) request.write(chunk)
  request.end(Array.isArray(body) ? undefined : body)
  const [response] = await once(request, 'response')
  request.on('error', () => {})
  return result(response.statusCode, response.headers, await collect(response), {
    reason: response.statusMessage,
  })
}

export async function send2(
  url,
  path,
  { body, method = body === undefined ? 'GET' : 'POST', headers } = {},
) {
  const session = http2.connect(url, { ca: TLS.cert })
  try {
    const stream = session.request(
      { ':path': path, ':method': method, ...headers },
      { endStream: body === undefined },
    )
    if (body !== undefined) stream.end(Array.isArray(body) ? body.join('') : body)
    const [head] = await once(stream, 'response')
    return result(head[':status'], head, await collect(stream))
  } finally {
    session.destroy()
  }
}

/** A socket that keeps all it receives in `text`. */
export function connect(port) {
  const socket = Object.assign(net.connect(port, '127.0.0.1'), { text: '' })
  socket.on('data', (chunk) => (socket.text += chunk.toString('latin1'))).on('error', () => {})
  return Object.assign(socket, {
    ended: new Promise((resolve) => socket.on('close', () => resolve(socket.text))),
  })
}

/** Serves the app until the test ends. The result is a function that sends a request. */
export async function serve(t, app, options = {}) {
  const server = await app.listen({ port: 0, ...options })
  t.teardown(() => server.close({ timeout: 100 }))
  return Object.assign((path, init) => send(server.url, path, init), server, {
    h2: (path, init) => send2(server.url, path, init),
    /** Sends bytes, and gives all that comes back until the server closes. */
    raw(text) {
      const socket = connect(server.port)
      socket.write(text, 'latin1')
      return socket.ended
    },
  })
}

/** Serves a listener on node:http until the test ends, and gives its URL. */
export async function onNode(t, listener) {
  const server = http.createServer(listener).listen(0, '127.0.0.1')
  await once(server, 'listening')
  t.teardown(() => server.close().closeAllConnections())
  return `http://127.0.0.1:${server.address().port}`
}

/** Waits for a condition, and gives its value. */
export async function until(condition) {
  for (let attempt = 0; attempt < 4000; attempt++) {
    const value = await condition()
    if (value) return value
    await sleep(5)
  }
  throw new Error(`Never came true: ${condition}`)
}

/** Waits until a count has stopped rising, and gives it. */
export async function settled(count) {
  let before
  do {
    before = count()
    await sleep(150)
  } while (count() !== before || before === 0)
  return before
}

/** Collects what is reported to stderr from JS. For serial tests only. */
export function reports(t) {
  const lines = []
  const original = console.error
  console.error = (...args) => lines.push(format(...args))
  t.teardown(() => (console.error = original))
  return lines
}

/** The error from a set-up, whether the builder throws it or `listen` does. */
export async function setupError(t, build, code, message) {
  return t.throwsAsync(async () => (await (await build()).listen({ port: 0 })).close(), {
    code,
    ...(message && { message }),
  })
}

export function folder(t, files = {}, parent = tmpdir()) {
  const root = realpathSync(mkdtempSync(join(parent, 'rackline-')))
  t.teardown(() => rmSync(root, { recursive: true, force: true, maxRetries: 5 }))
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true })
    writeFileSync(join(root, name), content)
  }
  return root
}

/** Runs Node until the test ends, and keeps its output in `out` and `err`. */
export function node(t, args, options = {}) {
  const child = Object.assign(
    spawn(process.execPath, args, {
      cwd: ROOT,
      ...options,
      env: { ...process.env, ...options.env },
    }),
    { out: '', err: '' },
  )
  child.stdout.on('data', (chunk) => (child.out += chunk))
  child.stderr.on('data', (chunk) => (child.err += chunk))
  const ended = once(child, 'close').then(([code]) => ({ code, out: child.out, err: child.err }))
  t.teardown(() => (child.kill('SIGKILL'), ended))
  const url = () =>
    until(() => {
      if (child.exitCode !== null) throw new Error(`It ended early: ${child.err}`)
      return /https?:\/\/127[\d.]+:\d+/.exec(child.out + child.err)?.[0]
    })
  return Object.assign(child, { ended, url })
}

/** Runs a module in a process of its own, with the package as `r`. */
export function script(t, source, options) {
  return node(t, ['--input-type=module', '-e', `import * as r from 'rackline'\n${source}`], options)
}

/**
 * Runs a strict tsc, on this machine's own Node, since the one under test may be for another
 * platform.
 */
export function typeCheck(files) {
  const flags =
    '--ignoreConfig --noEmit --strict --skipLibCheck --allowImportingTsExtensions --module nodenext'
  const args = [join(ROOT, 'node_modules/typescript/bin/tsc'), ...flags.split(' '), ...files]
  return spawnSync('node', args, { cwd: ROOT, encoding: 'utf8', env: { PATH: process.env.PATH } })
}
