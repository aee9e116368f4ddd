// Made-up input for the parsers in TypeScript. Those in Rust have targets in fuzz/. FUZZ_RUNS asks
// for a longer run.

import fc from 'fast-check'
import * as r from 'rackline'

export const anyText = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...'"; =%41\r\n,\\/é') }),
)

export const SEEDED = { seed: 20_261_221, numRuns: Number(process.env.FUZZ_RUNS ?? 300) }
export const soup = (...words) =>
  fc
    .array(fc.constantFrom(...words, ...' ;="\\%,a1éÿ\x80'), { maxLength: 24, size: 'max' })
    .map((parts) => parts.join(''))

export const parsingApp = r
  .rackline()
  .use(r.bodyParser())
  .run((req) =>
    r.json([req.cookies, Object.getPrototypeOf(req.cookies) === Object.prototype, req.parsedBody]),
  )
