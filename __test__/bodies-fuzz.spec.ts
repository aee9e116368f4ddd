// The body parsers on made-up input. FUZZ_RUNS asks for a longer run.

import test from 'ava'
import fc from 'fast-check'

import { parsingApp, SEEDED, soup } from './helpers/fuzz.ts'

test('any body of any media type is parsed or refused, and never garbled', async (t) => {
  const types = fc.constantFrom(
    'application/json',
    'text/xml',
    'text/plain',
    'application/x-www-form-urlencoded',
    'multipart/form-data; boundary=b',
  )
  const part = '--b\r\ncontent-disposition: form-data; name=a'
  const bodies = soup(
    part,
    '\r\n',
    '\r\n\r\n',
    '\r\n--b--',
    '--b',
    '; filename*=',
    "utf-8''",
    '<a>',
    '</a>',
    '<?xml encoding="',
    '[',
    ']',
    '&',
    '%E9',
    '\0',
    '\xff\xfe',
  )
  const answered = fc.asyncProperty(
    types,
    soup('; charset=', 'utf-16', 'latin1', 'utf-8', 'replacement'),
    bodies,
    async (type, parameters, body) => {
      const response = await parsingApp.request('/', {
        method: 'POST',
        body: Buffer.from(body, 'latin1'),
        headers: { 'content-type': type + parameters },
      })
      t.true([200, 400, 415].includes(response.status))
      t.false(response.ok && (await response.text()).includes('\uFFFD'))
    },
  )
  await fc.assert(answered, SEEDED)
})
