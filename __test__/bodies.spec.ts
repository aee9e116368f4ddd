import { brotliCompressSync, deflateRawSync, deflateSync, gzipSync } from 'node:zlib'

import test from 'ava'
import * as r from 'rackline'

import { serve, setupError } from './helpers/index.ts'

const files = (_, value) =>
  value instanceof File ? `${value.name}|${value.type}|${value.size}` : value
const echo = (req) => r.text(JSON.stringify(req.parsedBody, files) ?? 'unparsed')

async function post(body, type, { headers, options, handler = echo } = {}) {
  const app = r.rackline().use(r.bodyParser(options)).run(handler)
  const response = await app.request('/', {
    method: 'POST',
    body: Buffer.from(body),
    headers: { 'content-type': type, ...headers },
  })
  return { status: response.status, text: await response.text() }
}

const BOM = '\uFEFF'
const utf16 = (text) => Buffer.from(text, 'utf16le')
const cp1252 = (text) =>
  Buffer.from(
    text.replace('€', '\x80').replace('%E2%82%AC', '%80').replace('%C3%A9', '%E9'),
    'latin1',
  )
const FORM = 'application/x-www-form-urlencoded'
const MULTIPART = 'multipart/form-data; boundary=b'
const multipart = (...parts) =>
  `${parts.map(([head, body]) => `--b\r\nContent-Disposition: form-data; ${head}\r\n\r\n${body}\r\n`).join('')}--b--\r\n`

for (const [type, clean, expected] of [
  ['application/json', '{"a":"é€"}\r\n', { a: 'é€' }],
  ['application/problem+json', '["é€"]', ['é€']],
  [FORM, 'a=%C3%A9%E2%82%AC&b=1+2&b=%&c\r\n', { a: 'é€', b: ['1 2', '%'], c: '' }],
  [
    'application/xml',
    '<a id="1">\r\n<b>é€</b><b/><c><![CDATA[<]]>&amp;</c>t</a>',
    { a: { '@id': '1', b: ['é€', ''], c: '<&', '#text': 't' } },
  ],
  ['text/plain', 'aé€', 'aé€'],
]) {
  test(`${type}, however it is sent`, async (t) => {
    const coded = (coding, bytes) => [bytes, type, { headers: { 'content-encoding': coding } }]
    for (const [index, sent] of [
      [clean, type],
      [BOM + clean, type],
      [BOM + clean, `${type}; charset=iso-8859-1`],
      [clean, ` ${type.toUpperCase()} ;CHARSET = "UTF8" ; a=b`],
      [utf16(BOM + clean), type],
      [utf16(BOM + clean).swap16(), `${type}; charset=utf-8`],
      [utf16(clean), type],
      [utf16(clean).swap16(), `${type}; charset=UTF-16`],
      [cp1252(clean), `${type}; charset=windows-1252`],
      [cp1252(clean), `${type}; charset='Latin-1'`],
      coded('GZIP', gzipSync(clean)),
      coded('deflate', deflateSync(clean)),
      coded('deflate', deflateRawSync(clean)),
      coded('gzip, br', brotliCompressSync(gzipSync(clean))),
    ].entries()) {
      t.deepEqual(
        await post(...sent),
        { status: 200, text: JSON.stringify(expected) },
        `variant ${index}`,
      )
    }
  })
}

test("an XML declaration's encoding counts", async (t) => {
  t.is(
    (await post(cp1252('<?xml version="1.0" encoding="ISO-8859-1"?><a>é</a>'), 'text/xml')).text,
    '{"a":"é"}',
  )
  t.is(
    (await post('<?xml version="1.0" encoding="utf-16"?><a>é</a>', 'text/xml')).text,
    '{"a":"é"}',
  )
})

test('multipart gives fields and files, with names in any script', async (t) => {
  const body = multipart(
    ['name="a"', 'é'],
    ['name=a', ''],
    ['name="f"; filename="日本%22.txt"\r\nContent-Type: image/png', '12\r\n3'],
    [`name="f"; filename="x"; filename*=UTF-8''%C3%A9.txt`, ''],
    ['name="g"; filename="C:\\dir\\a;b.txt"', '1'],
    ['name="h"; filename="../../x"', '1'],
  )
  const expected = {
    a: ['é', ''],
    f: ['日本".txt|image/png|5', 'é.txt|text/plain|0'],
    g: 'a;b.txt|text/plain|1',
    h: 'x|text/plain|1',
  }
  t.deepEqual(JSON.parse((await post(body, 'Multipart/Form-Data; Boundary="b"')).text), expected)
  const latin = multipart(
    ['name="a"\r\nContent-Type: text/plain; charset=windows-1252', '€'],
    ['name="f"; filename="é"', ''],
  )
  t.is((await post(cp1252(latin), MULTIPART)).text, '{"a":"€","f":"é|text/plain|0"}')
})

test("the request's own readers decode the same way, again and again, over both protocols", async (t) => {
  const handler = async (req) =>
    r.json([await req.json(), await req.text(), (await req.bytes()).length, req.parsedBody])
  const send = await serve(t, r.rackline().use(r.bodyParser()).run(handler))
  const init = {
    body: gzipSync(utf16(`${BOM}"é"`)),
    headers: { 'content-type': 'application/json', 'content-encoding': 'gzip' },
  }
  for (const response of [
    await send('/', init),
    await send.h2('/', init),
    await send('/', { ...init, body: [init.body] }),
  ]) {
    t.deepEqual(response.json, ['é', '"é"', 8, 'é'])
  }
})

test('formData() reads both kinds of form, and refuses the rest', async (t) => {
  const app = r
    .rackline()
    .run(async (req) =>
      r.json(await Promise.all((await req.formData()).getAll('a').map((it) => it.text?.() ?? it))),
    )
  const sent = new FormData()
  sent.append('a', '1')
  sent.append('a', new File(['x'.repeat(200_000)], 'é.txt'))
  t.deepEqual(await (await app.request('/', { method: 'POST', body: sent })).json(), [
    '1',
    'x'.repeat(200_000),
  ])
  t.deepEqual(
    await (await app.request('/', { method: 'POST', body: new URLSearchParams('a=1&a=é') })).json(),
    ['1', 'é'],
  )
  t.is((await app.request('/', { method: 'POST', body: 'a=1' })).status, 415)
})

const coded = (coding) => ({ headers: { 'content-encoding': coding } })
for (const [name, status, message, ...sent] of [
  ['bad JSON', 400, /^Failed to parse application\/json: /, '{', 'application/json'],
  ['an unknown charset', 415, /"klingon" is not supported/, 'a', 'text/plain; charset=klingon'],
  ['UTF-32', 415, /UTF-32/, [0xff, 0xfe, 0, 0, 97, 0, 0, 0], 'text/plain'],
  ['unlabelled Latin-1', 400, /not valid UTF-8/, cp1252('"é"'), 'application/json'],
  ['unlabelled Latin-1 in a form', 400, /not valid UTF-8/, 'a=%E9', FORM],
  ['an unknown coding', 415, /"lzma" is not supported/, 'a', 'text/plain', coded('lzma')],
  [
    'broken gzip',
    400,
    /not valid gzip/,
    gzipSync('abc').subarray(0, 12),
    'text/plain',
    coded('gzip'),
  ],
  [
    'a gzip bomb',
    413,
    /larger than/,
    gzipSync(Buffer.alloc(11_000_000)),
    'text/plain',
    coded('gzip'),
  ],
  [
    'a body past its limit',
    413,
    /larger than 2 bytes/,
    'abc',
    'text/plain',
    { options: { limit: 2 } },
  ],
  ['too many fields', 413, /10000 fields/, 'a=1&'.repeat(10_001), FORM],
  [
    'too many parts',
    413,
    /10000 fields/,
    multipart(...Array(10_001).fill(['name=a', ''])),
    MULTIPART,
  ],
  ['deep JSON', 400, /256 deep/, '['.repeat(257) + ']'.repeat(257), 'application/json'],
  ['deep XML', 400, /256 deep/, '<a>'.repeat(257) + '</a>'.repeat(257), 'text/xml'],
  ['an entity of a DTD', 400, /entity/, '<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>', 'text/xml'],
  [
    'an external entity',
    400,
    /entity/,
    '<!DOCTYPE a [<!ENTITY e SYSTEM "package.json">]><a>&e;</a>',
    'text/xml',
  ],
  ['multipart with no boundary', 400, /boundary/, 'a', 'multipart/form-data'],
  ['multipart with another boundary', 400, /multipart/, 'a', MULTIPART],
  [
    'multipart that is cut short',
    400,
    /multipart/,
    multipart(['name=a', '123']).slice(0, -8),
    MULTIPART,
  ],
  [
    'multipart with bare line feeds',
    400,
    /CRLF/,
    multipart(['name=a', '1']).replaceAll('\r', ''),
    MULTIPART,
  ],
]) {
  test(`${name} is refused by name`, async (t) => {
    const response = await post(...sent)
    t.is(response.status, status)
    t.regex(response.text, message)
  })
}

test('what is just inside the limits is parsed', async (t) => {
  t.is(
    (await post(`${'['.repeat(256)}"${'[\\"'.repeat(300)}"${']'.repeat(256)}`, 'application/json'))
      .status,
    200,
  )
  t.is((await post('a=1&'.repeat(10_000), FORM)).status, 200)
  const handler = async (req) => r.text(`${(await req.text()).length}`)
  t.is(
    (await post('x'.repeat(11_000_000), 'text/plain', { options: { limit: 12_000_000 }, handler }))
      .text,
    '11000000',
  )
})

test('a __proto__ key is plain data', async (t) => {
  const handler = ({ parsedBody }) =>
    r.json([Object.keys(parsedBody), Object.getPrototypeOf(parsedBody) === Object.prototype])
  for (const sent of [
    ['{"__proto__":{}}', 'application/json'],
    ['__proto__=1&__proto__=2', FORM],
    ['<__proto__ a="1"/>', 'text/xml'],
    [multipart(['name=__proto__; filename=a', '']), MULTIPART],
  ]) {
    t.is((await post(...sent, { handler })).text, '[["__proto__"],true]')
  }
})

test('an empty body or an unknown type is passed on unparsed', async (t) => {
  t.is((await post('', 'application/json')).text, 'unparsed')
  t.is((await post('a', 'image/png')).text, 'unparsed')
  t.is((await post('{}', 'application/json', { options: { defaults: false } })).text, 'unparsed')
})

test('parsers of your own come first, by string or RegExp, on text or bytes', async (t) => {
  const parsers = [
    { type: 'Application/JSON', parse: (text, req) => `${req.method} ${text}`, key: 'own' },
    { type: /^image\//g, raw: true, parse: async (bytes) => [...bytes] },
  ]
  const init = { options: { parsers }, handler: (req) => r.json([req.parsedBody, req.state.own]) }
  t.is((await post(utf16(`${BOM}é`), 'application/json', init)).text, '["POST é","POST é"]')
  for (const type of ['image/png', 'IMAGE/gif'])
    t.is((await post([255], type, init)).text, '[[255],null]')
  await setupError(
    t,
    () => r.bodyParser({ parsers: [{ type: 'a/b' }] }),
    'RACKLINE_BAD_OPTION',
    /parsers\[0\]: "parse"/,
  )
})

test("a failure is logged, then goes to the parser's handler, else the general one", async (t) => {
  const warnings = []
  const answer = (who) => (error, type, req) =>
    r.text(`${who} ${error.name} ${type} ${req.method}`, { status: 422 })
  const parsers = [
    {
      type: 'text/csv',
      parse: () => Promise.reject(new RangeError('a\nb')),
      onError: answer('own'),
    },
  ]
  const options = {
    parsers,
    onError: answer('general'),
    logger: { warn: (line) => warnings.push(line) },
  }
  t.deepEqual(await post('a', 'text/csv', { options }), {
    status: 422,
    text: 'own RangeError text/csv POST',
  })
  t.is(
    (await post('{', 'application/json', { options })).text,
    'general SyntaxError application/json POST',
  )
  t.is(warnings[0], 'Failed to parse text/csv: a\\x0Ab')
  t.is(warnings.length, 2)
})

test("a route's maxBody counts for a parser above it, unless a function may skip it", async (t) => {
  const app = r
    .rackline()
    .use(r.bodyParser())
    .post('/less', r.maxBody(5), echo)
    .post('/more', r.maxBody(100), echo)
  app
    .post(
      '/maybe',
      r.when(() => false, r.maxBody(100)),
      echo,
    )
    .post(
      '/surely',
      r.when(() => true, r.maxBody(5)),
      echo,
    )
  const send = await serve(t, app, { limits: { body: 50 } })
  const status = async (path, length) =>
    (await send(path, { body: ['x'.repeat(length)], headers: { 'content-type': 'text/plain' } }))
      .status
  t.deepEqual(
    [
      await status('/less', 10),
      await status('/more', 80),
      await status('/maybe', 80),
      await status('/surely', 10),
    ],
    [413, 200, 413, 413],
  )
})

test('bodyParser assumes its charset only where a body names none and is not UTF-8', async (t) => {
  const post = await serve(
    t,
    r.rackline().post('/', r.bodyParser({ charset: 'Latin1' }), (req) => r.json(req.parsedBody)),
  )
  const part = 'multipart/form-data; boundary=b'
  const rows = [
    ['text/plain', '\xe9\x80', 'é€'],
    ['text/plain', '\xc3\xa9', 'é'],
    ['text/plain; charset=koi8-r', '\xc1', 'а'],
    ['application/json', '["\xe9"]', ['é']],
    ['application/x-www-form-urlencoded', 'a=%E9', { a: 'é' }],
    ['application/x-www-form-urlencoded', 'a=%C3%A9', { a: 'é' }],
    ['text/xml', '<?xml version="1.0" encoding="koi8-r"?><a>\xc1</a>', { a: 'а' }],
    [part, '--b\r\nContent-Disposition: form-data; name=a\r\n\r\n\xe9\r\n--b--', { a: 'é' }],
  ]
  const send = (type, text) =>
    post('/', { headers: { 'content-type': type }, body: Buffer.from(text, 'latin1') })
  for (const [type, text, expected] of rows) t.deepEqual((await send(type, text)).json, expected)
  t.is((await send('text/plain; charset=utf-8', '\xe9')).status, 400)
  t.throws(() => r.bodyParser({ charset: 'klingon' }), {
    code: 'RACKLINE_BAD_OPTION',
    message: /klingon/,
  })
})

test('a part with no file name is a file if it is not text', async (t) => {
  const app = r.rackline().post('/', r.bodyParser(), ({ parsedBody: { a } }) => r.json(a.size ?? a))
  for (const [type, content, expected] of [
    ['image/jpeg', '\xff\xd8\xff', 3],
    ['application/pdf', '%PDF', 4],
    ['application/x-own', 'a\0b\0', 4],
    ['application/yaml', 'a: 1', 'a: 1'],
    ['application/json', '{}', '{}'],
  ]) {
    const body = Buffer.from(
      `--B\r\ncontent-disposition: form-data; name=a\r\ncontent-type: ${type}\r\n\r\n${content}\r\n--B--`,
      'latin1',
    )
    const response = await app.request('/', {
      method: 'POST',
      body,
      headers: { 'content-type': 'multipart/form-data; boundary=B' },
    })
    t.is(await response.json(), expected, type)
  }
})
