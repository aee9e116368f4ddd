// Sends the training's requests to the ports in its arguments: alone and together, on HTTP/1.1, TLS
// and HTTP/2.

import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'

import { SignJWT } from 'jose'
import { WebSocket } from 'ws'

const [port, tlsPort, nodePort] = process.argv.slice(2).map(Number)
const local = { host: '127.0.0.1', rejectUnauthorized: false }

const CLIENTS = [
  { 'user-agent': 'curl/8.9.1', accept: '*/*' },
  {
    'user-agent': 'okhttp/4.12.0',
    'accept-encoding': 'gzip',
    'x-request-id': 'b7c1d2e3-0001',
    'x-branch': 'north',
  },
  {
    'user-agent':
      'Mozilla/5.0 (Macintosh; Intel Mac OS X 14.7; rv:133.0) Gecko/20100101 Firefox/133.0',
    accept: 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8',
    'accept-language': 'de,en-US;q=0.7,en;q=0.3',
    'accept-encoding': 'gzip, deflate, br',
    origin: 'https://library.test',
    referer: 'https://library.test/shelves/4',
    cookie: 'theme=dark; visits=12',
    'sec-fetch-site': 'same-origin',
    'sec-fetch-dest': 'empty',
  },
]

const card = (n) =>
  new SignJWT({ sub: `reader ${n}` }).setProtectedHeader({ alg: 'HS256' }).setExpirationTime('1h')
const CARDS = await Promise.all(
  Array.from({ length: 40 }, (_, n) =>
    card(n).sign(Buffer.from('the secret that signs library cards')),
  ),
)

const get = (path, status = 200, headers = {}) => ({ method: 'GET', path, status, headers })
const send = (method, path, status, type, body) => ({
  method,
  path,
  status,
  headers: { 'content-type': type },
  body,
})

const catalogue = (base, n) => [
  [6, get(`${base}/books/${n}`)],
  [2, get(`${base}/books/${n}/loans/L${n * 7}`)],
  [1, get(`${base}/search?q=${n % 10}&page=2`)],
  [2, get(`${base}/status`)],
  [1, get(`${base}/notice`)],
  [
    2,
    send(
      'POST',
      `${base}/loans`,
      201,
      'application/json',
      JSON.stringify({ member: n, note: 'é '.repeat(n % 400) }),
    ),
  ],
  [
    0.5,
    send('POST', `${base}/loans`, 201, 'application/x-www-form-urlencoded', `member=${n}&note=a+b`),
  ],
  [0.1, send('PUT', `${base}/covers/${n}`, 200, 'image/png', Buffer.alloc(90_000))],
  [0.5, { ...get(`${base}/loans/${n}`, 204), method: 'DELETE' }],
  [0.2, get(`${base}/export.csv`)],
  [0.3, get(`${base}/missing/caf%C3%A9`, 404)],
]

/** The requests of one round. A weight under 1 means that only some rounds have the request. */
function round(n) {
  const weighted = [
    ...catalogue('', n),
    ...catalogue('/api', n),
    [1, get(`/staff/books/${n}`, 200, { authorization: 'Bearer staff' })],
    [0.3, get('/staff/status', 401)],
    [2, get(n % 2 ? '/site/' : '/site/site.js')],
    [0.3, get('/all')],
    [2, get(`/popular/${n % 5}`)],
    [1, get('/scarce', null)],
    [1, get(`/moved/books/${n}?from=list`, 302)],
    [0.5, get(`/v1/books/${n}`)],
    [1, get('/legacy/orders')],
    [3, get(`/archive/orders/${n}?year=1999`)],
    [0.5, send('POST', '/archive/orders', 200, 'text/plain', 'x'.repeat(n * 20))],
    [2, get(`/card/${n}`, 200, { authorization: `Bearer ${CARDS[n % CARDS.length]}` })],
    [0.5, get('/edge/hello')],
    [0.2, { ...get('/status'), method: 'HEAD' }],
  ]
  return weighted.flatMap(([weight, request]) =>
    Array(Math.floor((n + 1) * weight) - Math.floor(n * weight)).fill(request),
  )
}

function overHttp1(module, port, keepAlive = true) {
  const agent = new module.Agent({ keepAlive })
  return async ({ body, ...request }) => {
    const [reply] = await once(
      module.request({ ...local, ...request, port, agent }).end(body),
      'response',
    )
    await once(reply.resume(), 'end')
    return reply.statusCode
  }
}

function overHttp2(port) {
  const session = http2.connect(`https://127.0.0.1:${port}`, local)
  return async ({ method, path, headers, body }) => {
    const stream = session.request(
      { ':method': method, ':path': path, ...headers },
      { endStream: body === undefined },
    )
    if (body !== undefined) stream.end(body)
    const [[head]] = await Promise.all([once(stream, 'response'), once(stream.resume(), 'close')])
    return head[':status']
  }
}

async function load(ask, connections, rounds, requestsOf = round) {
  const queue = Array.from({ length: rounds }, (_, n) => requestsOf(n)).flat()
  async function connection() {
    for (let request; (request = queue.pop());) {
      const status = await ask({
        ...request,
        headers: { ...CLIENTS[queue.length % CLIENTS.length], ...request.headers },
      })
      if (status !== (request.status ?? status))
        throw new Error(`${request.method} ${request.path} gave ${status}`)
    }
  }
  await Promise.all(Array.from({ length: connections }, connection))
}

await load(overHttp1(http, port), 1, 700)
await load(overHttp1(http, port), 6, 400)
await load(overHttp1(http, port), 48, 700)
await load(overHttp1(http, port, false), 4, 30)
await load(overHttp1(https, tlsPort), 8, 250)
await load(overHttp1(https, tlsPort, false), 2, 4)
await load(overHttp2(tlsPort), 1, 80)
await load(overHttp2(tlsPort), 24, 250)
const orders = (n) => [
  get(`/orders/${n}?page=1`),
  get('/orders'),
  send('POST', '/orders', 200, 'text/plain', `${n}`),
]
await load(overHttp1(http, nodePort), 1, 2000, orders)
await load(overHttp1(http, nodePort), 24, 3000, orders)
await load(overHttp1(http, nodePort, false), 4, 100, orders)
async function chat(count, reader) {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/room`, { perMessageDeflate: reader === 3 })
  await once(socket, 'open')
  for (let n = 0; n < count; n++) {
    const text = `Page ${n} ${(n % 7 ? 'and so on ' : 'déjà lu ').repeat(n % 23)}`
    socket.send(n % 4 ? text : Buffer.from(text))
    await once(socket, 'message')
  }
  socket.close()
}

await chat(15_000)
await Promise.all(Array.from({ length: 16 }, (_, reader) => chat(1500, reader)))
process.exit()
