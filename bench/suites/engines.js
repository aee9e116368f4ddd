// PathMatcher, LogFormat and Template, called from JS with the call into Rust included.

import assert from 'node:assert/strict'

import findMyWay from 'find-my-way'
import { RegExpRouter } from 'hono/router/reg-exp-router'
import { Memoirist } from 'memoirist'
import morgan from 'morgan'
import { match } from 'path-to-regexp'
import { addRoute, createRouter, findRoute } from 'rou3'

import * as wasm from '../../dist/engines.browser.js'
import * as native from '../../dist/index.js'
import { API_ROUTES, apiPath } from '../lib/api-routes.js'
import { race } from '../lib/calls.js'
import { BROWSER_HEADERS } from '../lib/load.js'
import { table } from '../lib/report.js'

const SIZES = [10, 200, 2000, 10_000]

/** Strings as they come from a socket: flat, and not interned. */
const received = (text) => Buffer.from(text).toString()

/** A thousand paths, spread over the table. A fifth of them match nothing. */
function paths(size, pathOf) {
  return Array.from({ length: 1000 }, (_, n) =>
    received(pathOf(n % 5 ? (n * 7919) % size : size + n, n)),
  )
}

/**
 * Hono's router is one RegExp, whose time grows with the table, and it refuses a literal beside a
 * capture.
 */
function routers(patterns, withHono = patterns.length <= 200) {
  const [ours, elysia, fastify, rou3, hono] = [
    new native.PathMatcher(patterns),
    new Memoirist(),
    findMyWay(),
    createRouter(),
    new RegExpRouter(),
  ]
  patterns.forEach((pattern, index) => {
    elysia.add('GET', pattern, index + 1)
    fastify.on('GET', pattern, () => index)
    addRoute(rou3, 'GET', pattern, index + 1)
    if (withHono) hono.add('GET', pattern, index)
  })
  const inWasm = new wasm.PathMatcher(patterns)
  const regExps = patterns.map((pattern) => match(pattern))
  return {
    PathMatcher: (path) => ours.match(path)?.params,
    'PathMatcher, WebAssembly': (path) => inWasm.match(path)?.params,
    memoirist: (path) => elysia.find('GET', path)?.params,
    'find-my-way': (path) => fastify.find('GET', path)?.params,
    rou3: (path) => findRoute(rou3, 'GET', path)?.params,
    ...(withHono && {
      "Hono's RegExpRouter"(path) {
        const [[found], values] = hono.match('GET', path)
        return found && { id: values[found[1].id], item: values[found[1].item] }
      },
    }),
    'path-to-regexp, in a loop'(path) {
      for (let index = 0, found; index < regExps.length; index++)
        if ((found = regExps[index](path))) return found.params
    },
  }
}

/** A contestant that answers differently must not be measured. */
function checked(calls, inputs, view = (result) => result) {
  const [first, ...others] = Object.values(calls)
  for (const input of inputs.slice(0, 10))
    for (const call of others) assert.deepEqual(view(call(input)), view(first(input)))
  return race(calls, inputs)
}

function matching(size) {
  const patterns = Array.from({ length: size }, (_, n) => `/api/res${n}/:id/items/:item`)
  const inputs = paths(size, (route, n) => `/api/res${route}/${1000 + n}/items/i${n}`)
  return checked(routers(patterns), inputs, (params) => ({ ...params }))
}

function matchingApi() {
  return checked(routers(API_ROUTES, false), paths(API_ROUTES.length, apiPath), (params) => ({
    ...params,
  }))
}

function testing() {
  const patterns = Array.from({ length: 200 }, (_, n) =>
    n % 2 ? `/api/res${n}/*/public` : `/api/res${n}/*`,
  )
  const [ours, inWasm] = [native, wasm].map(({ PathMatcher }) => new PathMatcher(patterns))
  const regExps = patterns.map(
    (pattern) => new RegExp(`^${pattern.replace(/\*$/, '.+').replace('*', '[^/]+')}$`),
  )
  const calls = {
    ours: (path) => ours.test(path),
    wasm: (path) => inWasm.test(path),
    loop: (path) => regExps.some((regExp) => regExp.test(path)),
  }
  return checked(
    calls,
    paths(200, (route, n) => `/api/res${route}/${n}/public`),
  )
}

function formatting() {
  const [ours, inWasm] = [native, wasm].map(({ LogFormat }) => new LogFormat('combined'))
  const theirs = morgan.compile(morgan.combined)
  const res = { statusCode: 200, headersSent: true, getHeader: () => 512 }
  const requests = paths(200, (_, n) => `/users/${n}?tab=posts`).map((url) => {
    return {
      method: 'GET',
      url,
      httpVersion: '1.1',
      httpVersionMajor: 1,
      httpVersionMinor: 1,
      headers: BROWSER_HEADERS,
      ip: '203.0.113.7',
    }
  })
  const calls = {
    ours: ({ method, url, httpVersion, headers, ip }) =>
      ours.format({
        method,
        url,
        httpVersion,
        headers,
        remoteAddr: ip,
        status: 200,
        bodyBytes: 512,
      }),
    wasm: ({ method, url, httpVersion, headers, ip }) =>
      inWasm.format({
        method,
        url,
        httpVersion,
        headers,
        remoteAddr: ip,
        status: 200,
        bodyBytes: 512,
      }),
    morgan: (req) => theirs(morgan, req, res),
  }
  return checked(calls, requests, (line) => line.replace(/\[.*?\]/, ''))
}

function rendering(modifier = '') {
  const source = 'https://{host}/users/{id}/{tab}?from={from}'
  const [ours, inWasm] = [native, wasm].map(
    ({ Template }) => new Template(source.replace('{tab}', `{tab${modifier}}`)),
  )
  const parts = source.split(/[{}]/)
  const calls = {
    ours: (values) => ours.render(values),
    wasm: (values) => inWasm.render(values),
    plain: (values) =>
      parts.reduce((text, part, index) => text + (index % 2 ? (values[part] ?? '') : part), ''),
  }
  return checked(
    calls,
    paths(200, (_, n) => `${n}`).map((id) => ({
      host: 'example.com',
      id,
      tab: 'posts',
      from: 'mail',
    })),
  )
}

export default function engines() {
  const [matches, tests, lines, templates] = [
    [...SIZES.map(matching), matchingApi()],
    testing(),
    formatting(),
    rendering(),
  ]
  const row = (label, result, peer) => [
    label,
    result.of('ours'),
    result.of('wasm'),
    result.of(peer),
    result.speed('ours', peer),
  ]
  const labels = Object.keys(routers(['/']))
  return [
    table(
      [
        'ns per match',
        ...SIZES.map((size) => `${size.toLocaleString('en-US')} patterns`),
        `an API's ${API_ROUTES.length} routes`,
      ],
      [
        ...labels.map((label) => [label, ...matches.map((result) => result.of(label))]),
        [
          'speed of PathMatcher against memoirist',
          ...matches.map((result) => result.speed('PathMatcher', 'memoirist')),
        ],
      ],
    ),
    table(
      ['ns per call', 'native', 'WebAssembly', 'JS', 'speed of native against JS'],
      [
        row('`test` on 200 wildcard patterns; a loop over RegExps', tests, 'loop'),
        row('`LogFormat`, combined; morgan', lines, 'morgan'),
        row('`Template`, four values; a plain interpolator', templates, 'plain'),
        row('the same with a modifier, which runs in Rust', rendering('|lower'), 'plain'),
      ],
    ),
  ]
}
