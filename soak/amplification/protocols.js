// The worst input for HTTP/1, HTTP/2, TLS, WebSockets and the proxy. Each case is its kind of
// bound, and a client.

import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { constants, deflateRawSync } from 'node:zlib'

import { get, open, post, statusOf } from '../clients.js'
import {
  h2Frame,
  h2Open,
  h2Request,
  MB,
  pour,
  repeated,
  times,
  TLS,
  tlsOpen,
  wsFrame,
  wsOpen,
} from './wire.js'

const chunked = (path, method = 'POST') =>
  `${method} ${path} HTTP/1.1\r\nhost: a\r\ntransfer-encoding: chunked\r\n\r\n`
const many = (count, piece) => Array(count).fill(piece)

/** Clients that ask, and then don't read. */
const stalled = (port, count, request) =>
  times(count, async () => once(await pour(open(port), [request]), 'readable'))

async function answers(port, status, text) {
  assert.equal(await statusOf(port, text), status)
}

export const http1 = {
  'one-byte chunks': [
    'peer',
    (port) => answers(port, 200, `${chunked('/bytes')}${'1\r\nx\r\n'.repeat(4e6)}0\r\n\r\n`),
  ],
  'chunk extensions': [
    'peer',
    (port) =>
      answers(
        port,
        200,
        `${chunked('/bytes')}${`1;${'x'.repeat(16_000)}\r\nx\r\n`.repeat(4000)}0\r\n\r\n`,
      ),
  ],
  'empty lines': ['peer', (port) => pour(open(port), many(100, repeated('\r\n', MB)))],
  'a pipeline of slow requests': [
    'peer',
    async (port) =>
      once(
        await pour(open(port).resume(), [
          get('/slow').repeat(1000),
          get('/', 'connection: close\r\n'),
        ]),
        'close',
      ),
  ],
  'a pipeline that is never read': [
    'peer',
    (port) => pour(open(port), many(100, repeated(get('/'), MB))),
  ],
  '500 idle after an upload': [
    'peer',
    async (port) => {
      for (let count = 0; count < 500; count++)
        await stalled(port, 1, post('/bytes', 'x'.repeat(600_000)))
    },
  ],
  '200 stalled readers of one buffer': ['peer', (port) => stalled(port, 200, get('/large'))],
  '200 readers of a compressed one that leave': [
    'peer',
    async (port) => {
      const sockets = await times(200, () =>
        pour(open(port), [get('/large/compressed', 'accept-encoding: gzip\r\n')]),
      )
      await sleep(1000)
      for (const socket of sockets) socket.resetAndDestroy()
    },
  ],
  ...Object.fromEntries(
    ['zstd', 'br', 'gzip'].map((coding) => [
      `200 event streams in ${coding}`,
      ['peer', (port) => stalled(port, 200, get('/events', `accept-encoding: ${coding}\r\n`))],
    ]),
  ),
  '60 uploads that are held': [
    'sum',
    (port) =>
      times(60, () =>
        pour(open(port), [post('/hold', 'x'.repeat(10 * MB), 'content-type: text/plain\r\n')]),
      ),
  ],
}

const streams = (count) => Array.from({ length: count }, (_, at) => 2 * at + 1)

export const http2 = {
  'one-byte frames': [
    'peer',
    async (port) => {
      const frames = (stream) => [
        h2Request(stream, 'POST', '/unread'),
        repeated(h2Frame(0, 0, stream, 'x'), 2 * MB),
      ]
      await pour((await h2Open(port)).resume(), streams(40).flatMap(frames))
    },
  ],
  'one-byte frames between large unknown ones': [
    'peer',
    async (port) => {
      const pair = Buffer.concat([h2Frame(0, 0, 1, 'x'), h2Frame(200, 0, 0, 'x'.repeat(16_000))])
      await pour((await h2Open(port)).resume(), [
        h2Request(1, 'POST', '/unread'),
        ...many(400, repeated(pair, MB)),
      ])
    },
  ],
  'pings and settings that are never read': [
    'peer',
    async (port) => {
      const frames = repeated(Buffer.concat([h2Frame(6, 0, 0, '12345678'), h2Frame(4, 0, 0)]), MB)
      await pour(await h2Open(port), many(100, frames))
    },
  ],
  'empty continuations': [
    'peer',
    async (port) =>
      pour(await h2Open(port), [h2Frame(1, 0, 1), ...many(20, repeated(h2Frame(9, 0, 1), MB))]),
  ],
  'one-byte replies that are never read': [
    'peer',
    async (port) => {
      await pour(
        await h2Open(port),
        streams(20).map((stream) => h2Request(stream, 'GET', '/drip')),
      )
      await sleep(8000)
    },
  ],
  ...Object.fromEntries(
    [
      ['600 connections with every stream open', 600, () => ''],
      // The first stream puts a header of 3,000 bytes into HPACK's table, and each names it 20
      // times with one byte.
      [
        '100 connections that repeat a long header',
        100,
        (stream) =>
          `${stream === 1 ? `\x40\x01x\x7f\xb9\x16${'a'.repeat(3000)}` : ''}${'\xbe'.repeat(20)}`,
      ],
    ].map(([name, count, headers]) => {
      const requests = streams(200).map((stream) =>
        h2Request(stream, 'POST', '/hold', headers(stream)),
      )
      async function send(port) {
        for (let left = count; left > 0; left--)
          await pour((await h2Open(port)).resume(), [Buffer.concat(requests)])
      }
      return [name, ['sum', send]]
    }),
  ),
  '10 connections with every window full': [
    'sum',
    (port) =>
      times(10, async () => {
        const frames = (stream) => [
          h2Request(stream, 'POST', '/unread'),
          ...many(16, h2Frame(0, 0, stream, 'x'.repeat(16_384))),
        ]
        await pour((await h2Open(port)).resume(), streams(200).flatMap(frames))
      }),
  ],
}

export const secure = {
  'records with no plaintext': [
    'peer',
    async (port) => {
      const { socket, data, keyUpdate } = await tlsOpen(port)
      // An upload widens the kernel's window.
      const upload = [
        data(post('/bytes', '').replace(': 0', `: ${9e6}`)),
        ...Array.from({ length: 500 }, () => data('x'.repeat(16_000))),
      ]
      const empty = Array.from({ length: 200_000 }, (_, at) =>
        at % 30 === 0 ? data('') : keyUpdate(),
      )
      await pour(socket, [Buffer.concat(upload), Buffer.concat(empty)], 30_000)
    },
  ],
  '1,000 handshakes at once': [
    'peer',
    (port) =>
      times(1000, async () => {
        const socket = tls.connect({
          host: '127.0.0.1',
          port,
          servername: 'localhost',
          ca: TLS.cert,
        })
        await once(socket, 'secureConnect')
        socket.on('error', () => {}).unref()
      }),
  ],
}

const deflated = (bytes) =>
  deflateRawSync(bytes, { finishFlush: constants.Z_SYNC_FLUSH }).subarray(0, -4)
const sends = (path, pieces) => async (port) => pour((await wsOpen(port, path)).resume(), pieces())

export const websockets = {
  'empty blocks': [
    'peer',
    sends('/echo', () =>
      many(
        20,
        wsFrame(0xc2, Buffer.concat([repeated('\x02\x08\x20\x80\0', MB - 1), Buffer.of(0)])),
      ),
    ),
  ],
  'messages that inflate a thousandfold': [
    'peer',
    sends('/echo', () => [repeated(wsFrame(0xc2, deflated(Buffer.alloc(MB))), MB)]),
  ],
  'one-byte fragments': [
    'peer',
    sends('/echo', () => [wsFrame(2, ''), repeated(wsFrame(0, 'x'), 7 * MB)]),
  ],
  'pings that are never read': [
    'peer',
    async (port) => pour(await wsOpen(port, '/echo'), many(100, repeated(wsFrame(0x89, 'x'), MB))),
  ],
  'messages for a slow handler': [
    'peer',
    sends('/busy', () => [repeated(wsFrame(0x81, 'x'), 7000)]),
  ],
  'messages for a handler that hangs': [
    'sum',
    sends('/hold', () => many(2000, wsFrame(0xc2, deflated(Buffer.alloc(MB))))),
  ],
  '600 sockets with a text for a handler that hangs': [
    'sum',
    (port) =>
      times(600, () =>
        sends('/hold', () => many(2, wsFrame(0xc1, deflated('a'.repeat(1e6)))))(port),
      ),
  ],
  '600 sockets with tiny messages for a handler that hangs': [
    'sum',
    (port) => times(600, () => sends('/hold', () => [repeated(wsFrame(0x81, 'x'), 14_000)])(port)),
  ],
  '600 unfinished messages': [
    'sum',
    (port) =>
      times(600, async () => pour(await wsOpen(port, '/echo'), [wsFrame(2, Buffer.alloc(MB - 1))])),
  ],
  '100 stalled subscribers': [
    'sum',
    (port) =>
      times(100, async (topic) => {
        await wsOpen(port, `/topic?${topic}`)
        await sends(`/topic?${topic}`, () =>
          many(7, repeated(wsFrame(0x82, Buffer.alloc(1000)), MB)),
        )(port)
      }),
  ],
}

/**
 * What the upstream sends for each path. It reads a request to any other path, and never answers.
 */
export const UPSTREAM_REPLIES = {
  '/chunks': () => [
    'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n',
    ...many(12, repeated('1\r\nx\r\n', MB)),
  ],
  '/extensions': () => [
    'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n',
    ...many(400, repeated(`1;${'x'.repeat(60_000)}\r\nx\r\n`, MB)),
  ],
  '/trailers': () => [
    'HTTP/1.1 200 OK\r\ntransfer-encoding: chunked\r\n\r\n0\r\n',
    ...many(40, repeated('a:\r\n', MB)),
  ],
  '/head': () => ['HTTP/1.1 200 OK\r\n', ...many(100, repeated('a: b\r\n', MB))],
}

export const proxy = {
  'a body that trickles': [
    'peer',
    async (port) => {
      const socket = await pour(open(port).setNoDelay(), [
        'PUT /proxy HTTP/1.1\r\nhost: a\r\ncontent-length: 65536\r\n\r\n',
      ])
      for (let count = 0; count < 65_535; count++) await setImmediate(socket.write('x'))
    },
  ],
  'a request in one-byte chunks': [
    'peer',
    (port) => pour(open(port), [chunked('/proxy'), ...many(12, repeated('1\r\nx\r\n', MB))]),
  ],
  ...Object.fromEntries(
    Object.keys(UPSTREAM_REPLIES).map((path) => [
      `an upstream's endless ${path.slice(1)}, to a client that doesn't read`,
      [
        'peer',
        async (port) => {
          await pour(open(port), [get(`/proxy${path}`)])
          await pour(await h2Open(port), [h2Request(1, 'GET', `/proxy${path}`)])
          await sleep(4000)
        },
      ],
    ]),
  ),
}
