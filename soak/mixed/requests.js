// The requests of the mixed trial, and what each must be answered with.

import { gunzipSync } from 'node:zlib'

export const USERS = 100

const JSON_TYPE = { 'content-type': 'application/json' }
const FORM_TYPE = { 'content-type': 'multipart/form-data; boundary=b' }
const formOf = (value) =>
  `--b\r\ncontent-disposition: form-data; name=a\r\n\r\n${value}\r\n--b--\r\n`
const unzipped = ({ body }) => gunzipSync(Buffer.from(body, 'latin1')).toString().split(' ')[0]

/**
 * Each kind has a share in a hundred, and makes a request from a value that no other request has,
 * and from a user. `read(reply)`, by default the body, must equal `expected`. An `excuse` names a
 * service, and tests for the other reply that may come while that is being restarted.
 */
const KINDS = [
  [18, (value) => ({ path: `/users/${value}`, expected: `"${value}"` })],
  [4, (value) => ({ path: `/former/${value}`, expected: `"${value}"` })],
  [
    5,
    (value) => ({
      path: `/moved/${value}`,
      status: 302,
      read: (r) => r.header('location'),
      expected: `/users/${value}`,
    }),
  ],
  [8, (value) => ({ path: `/later/${value}`, expected: value })],
  [
    1,
    (value) => ({
      path: `/refuse/${value}`,
      status: 409,
      read: (r) => JSON.parse(r.body).detail,
      expected: value,
    }),
  ],
  [1, (value) => ({ path: `/stream/${value}`, expected: value })],
  // A worker that is being replaced ends its event streams, so that their clients reconnect.
  [
    1,
    (value) => ({
      path: `/events/${value}`,
      expected: `data: ${value}\n\n`,
      excuse: ['workers', (r) => r.status === 200 && r.body === ''],
    }),
  ],
  [
    8,
    (value) => ({
      path: `/cached/${value.slice(-2)}`,
      read: (r) => r.body.slice(0, 2),
      expected: value.slice(-2),
    }),
  ],
  [
    1,
    (value) => ({
      path: `/cached/${value}`,
      headers: { 'accept-encoding': 'gzip' },
      read: unzipped,
      expected: value,
    }),
  ],
  [3, (value) => ({ path: `/shared/${value.slice(-3)}`, expected: value.slice(-3) })],
  [
    5,
    (_, { name, token }) => ({
      path: '/claims',
      headers: { authorization: `Bearer ${token}` },
      expected: name,
    }),
  ],
  [4, (_, { name }) => ({ path: `/files/${name}`, expected: name })],
  [1, (_, { name }) => ({ path: `/download/${name}`, expected: name })],
  [3, (_, { name, cookie }) => ({ path: '/cookie', headers: { cookie }, expected: name })],
  [
    2,
    (_, { name, stored }) => ({
      path: '/stored',
      headers: { cookie: stored },
      expected: name,
      excuse: ['redis', (r) => r.status === 503],
    }),
  ],
  [
    6,
    (value) => ({
      path: '/echo',
      headers: JSON_TYPE,
      body: `{"value":"${value}"}`,
      expected: `"${value}"`,
    }),
  ],
  [
    5,
    (value) => ({
      path: '/valid',
      headers: JSON_TYPE,
      body: `{"value":"${value}"}`,
      expected: `"${value}"`,
    }),
  ],
  [1, (value) => ({ path: '/parts', headers: FORM_TYPE, body: formOf(value), expected: value })],
  [8, (value) => ({ path: '/node', headers: { 'x-value': value }, expected: value })],
  [3, (value) => ({ path: '/node', body: value, expected: value })],
  // One of the two upstreams stays up, so a GET is tried again there. A POST may not be.
  [9, (value) => ({ path: `/proxy/${value}`, expected: value })],
  [
    3,
    (value) => ({
      path: '/proxy',
      body: value,
      expected: value,
      excuse: ['upstream', (r) => r.status === 502],
    }),
  ],
]
const SHARES = KINDS.flatMap(([share, kind]) => Array(share).fill(kind))

const pick = (list) => list[Math.floor(Math.random() * list.length)]

export const requestFor = (id, users) => pick(SHARES)(`v${id + 1e8}`, pick(users))
