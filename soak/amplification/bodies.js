// The worst bodies of up to 10 MiB for each parser, and for validation. Each case is its kind of
// bound, and a client.

import assert from 'node:assert/strict'
import { brotliCompressSync, constants, gzipSync } from 'node:zlib'

import { open, post, statusOf } from '../clients.js'
import { MB, pour, repeated, times } from './wire.js'

const SIZE = 10 * MB - 1000
const JSON_TYPE = 'application/json'
const FORM = 'application/x-www-form-urlencoded'
const MULTIPART = 'multipart/form-data; boundary=b'

const fill = (start, unit, end = '', size = SIZE) =>
  start + repeated(unit, size).toString('latin1') + end
const list = (item, size) => fill('[', `${item},`, `${item}]`, size)

/** Units that all differ, for as long as they fit. */
function distinct(start, unit, end, size = SIZE) {
  const units = []
  for (let length = 0; length < size;)
    length += units[units.push(unit(units.length.toString(36))) - 1].length
  return start + units.join('') + end
}

function request(path, type, body, coding) {
  const fields = `content-type: ${type}\r\n${coding ? `content-encoding: ${coding}\r\n` : ''}`
  return post(path, body.toString('latin1'), fields)
}

/** `body` is a function, so that only one is in memory at a time. */
const gets = (status, path, type, body, coding) => [
  'body',
  async (port) => assert.equal(await statusOf(port, request(path, type, body(), coding)), status),
]
const parsed = (status, type, body, coding) => gets(status, '/parse', type, body, coding)

const part = (fields, content = '') =>
  `--b\r\ncontent-disposition: form-data; name=a${fields}\r\n\r\n${content}\r\n`
const emptyBlocks = () =>
  Buffer.concat([
    gzipSync('').subarray(0, 10),
    repeated('\x02\x08\x20\x80\0', SIZE),
    gzipSync('').subarray(10),
  ])
const brotli = (bytes) =>
  brotliCompressSync(bytes, {
    params: { [constants.BROTLI_PARAM_QUALITY]: 2, [constants.BROTLI_PARAM_LGWIN]: 24 },
  })

export const parsers = {
  'JSON of empty objects': parsed(413, JSON_TYPE, () => list('{}')),
  'JSON of as many as are taken': parsed(200, JSON_TYPE, () => list('{}', 7 * MB)),
  'JSON of nested lists': parsed(413, JSON_TYPE, () => list('[[[[[[]]]]]]')),
  'JSON with numbers as keys': parsed(413, JSON_TYPE, () => list('{"34":0}')),
  'JSON with keys that all differ': parsed(200, JSON_TYPE, () =>
    distinct('[', (id) => `{"x${id}":0},`, '0]'),
  ),
  'JSON of one wide object': parsed(200, JSON_TYPE, () =>
    distinct('{', (id) => `"x${id}":0,`, '"":0}'),
  ),
  'JSON of escapes': parsed(200, JSON_TYPE, () => fill('"', '\\\\\\"', '"')),
  'a form of spaces': parsed(200, FORM, () => fill('a=', 'a+')),
  'a form of escapes': parsed(200, `${FORM}; charset=shift_jis`, () => fill('a=', '%41%')),
  'a form of separators': parsed(200, FORM, () => fill('', '&')),
  'XML of empty elements': parsed(200, 'text/xml', () => fill('<a>', '<b/>', '</a>')),
  'XML of attributes': parsed(413, 'text/xml', () => distinct('<a', (id) => ` x${id}=""`, '/>')),
  'XML with names that all differ': parsed(413, 'text/xml', () =>
    distinct('<a>', (id) => `<b><x${id}/></b>`, '</a>'),
  ),
  'XML of references': parsed(200, 'text/xml', () => fill('<a>', '&lt;', '</a>')),
  'XML of line ends': parsed(200, 'text/xml', () => fill('<a>', '\r', '</a>')),
  'XML of tabs in an attribute': parsed(200, 'text/xml', () => fill('<a b="', '\t', '"/>')),
  'XML of dashes in a comment': parsed(200, 'text/xml', () => fill('<a><!--', '-x', '--></a>')),
  'XML of brackets in a section': parsed(200, 'text/xml', () =>
    fill('<a><![CDATA[', ']', ']]></a>'),
  ),
  'XML of quotes in a DTD': parsed(200, 'text/xml', () => fill('<!DOCTYPE a [', '""', ']><a/>')),
  'XML of marks in an instruction': parsed(200, 'text/xml', () => fill('<a><?b ', '?', '></a>')),
  'multipart with near boundaries': parsed(
    200,
    MULTIPART,
    () => part('', fill('', '\r\n--')) + '--b--',
  ),
  'multipart with many parameters': parsed(200, MULTIPART, () =>
    fill('', part(';'.repeat(80_000)), '--b--'),
  ),
  'multipart with escapes in names': parsed(200, MULTIPART, () =>
    fill('', part(`; filename="${'%22\\\\'.repeat(16_000)}"`), '--b--'),
  ),
  'multipart with many headers': parsed(200, MULTIPART, () =>
    fill('', part('\r\na:'.repeat(1900)), '--b--'),
  ),
  'multipart with folded headers': parsed(200, MULTIPART, () =>
    fill('', part('\r\n '.repeat(26_000)), '--b--'),
  ),
  'multipart with many files': parsed(
    200,
    MULTIPART,
    () => part('; filename=a', 'x'.repeat(900)).repeat(10_000) + '--b--',
  ),
  'a streamed part of sparse Base64': gets(
    200,
    '/parts',
    MULTIPART,
    () => part('\r\ncontent-transfer-encoding: base64', fill('', 'A ')) + '--b--',
  ),
  'gzip of empty blocks': parsed(200, 'text/plain', emptyBlocks, 'gzip'),
  'gzip of empty members': parsed(200, 'text/plain', () => repeated(gzipSync(''), SIZE), 'gzip'),
  'Brotli of a gigabyte': parsed(413, 'text/plain', () => brotli(Buffer.alloc(1024 * MB)), 'br'),
  '60 small gzip bodies that are held': [
    'sum',
    (port) => {
      const text = request('/hold', 'text/plain', gzipSync(fill('', 'x')), 'gzip')
      return times(60, () => pour(open(port), [text]))
    },
  ],
  '60 lists of objects that are held': [
    'sum',
    (port) => {
      const text = request('/hold', JSON_TYPE, gzipSync(list('{}', MB)), 'gzip')
      return times(60, () => pour(open(port), [text]))
    },
  ],
}

const invalid = (schema, body) => gets(422, `/${schema}`, JSON_TYPE, body)
const PERSON = '{"name":"","age":0}'

export const validation = {
  ...Object.fromEntries(
    ['zod', 'valibot', 'arktype'].flatMap((library) => [
      [`${library}: a list of wrong items`, invalid(library, () => list('0'))],
      [`${library}: a list of empty objects`, invalid(library, () => list('{}', 4 * MB))],
      [
        `${library}: wrong items after right ones`,
        invalid(library, () => fill(fill('[', `${PERSON},`, '', 8 * MB), '0,', '0]', MB)),
      ],
      [
        `${library}: too few wrong items for a sample`,
        invalid(library, () => list(`${`${PERSON},`.repeat(500)}{}`, 9 * MB)),
      ],
    ]),
  ),
  'zod: a list in a union': invalid('zod-union', () => list('0')),
  'valibot: a list in a union': invalid('valibot-union', () => list('0')),
  'zod: items that fail a refinement': invalid('zod-refine', () => list('0')),
  'valibot: a record': invalid('valibot-record', () =>
    distinct('{', (id) => `"x${id}":0,`, '"":0}'),
  ),
  'valibot: nested short lists': invalid('valibot-nested', () =>
    [1, 2, 3, 4].reduce((item) => `[${Array(45).fill(item)}]`, '0'),
  ),
}
