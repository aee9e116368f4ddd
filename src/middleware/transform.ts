import { withTraits } from '../app/layer.ts'
import { nodeCrypto } from '../builtins.ts'
import { decodeText } from '../body/charset.ts'
import { type Parameterised, parseParameters, typeTest } from '../body/media-type.ts'
import { bufferBody } from '../message/body.ts'
import { mayHaveBody } from '../status.ts'
import { check, checkOptions, is } from '../options.ts'
import type { Awaitable, Middleware, RacklineRequest, ReplyHeaders } from '../types.ts'

const TYPES = [
  'text/*',
  'application/json',
  'application/xml',
  'application/javascript',
  '*+json',
  '*+xml',
]

/** The most of a streamed reply that is gathered. Past it, the request fails. */
const MAX_BYTES = 64 * 1024 * 1024

/** What says something of the bytes, and so is false of others. */
function forgetBytes(headers: ReplyHeaders): void {
  for (const name of [
    'content-length',
    'etag',
    'last-modified',
    'accept-ranges',
    'content-md5',
    'content-digest',
    'repr-digest',
  ])
    delete headers[name]
}

function asText(bytes: Buffer, type: Parameterised): string | undefined {
  try {
    return decodeText(bytes, type)
  } catch {
    return undefined
  }
}

/**
 * Rewrites the text of replies of the given `types`: by default text, JSON, XML and JavaScript.
 * Event streams, compressed replies and bytes that aren't text pass. The layers further in see no
 * `Range` or `Accept-Encoding`, since only whole, plain text can be rewritten, so put `compress()`
 * above it.
 * @example app.use(transform((body) => body.replaceAll('{{year}}', '2026'), { types: ['text/html'] }))
 */
export function transform(
  rewrite: (body: string, req: RacklineRequest) => Awaitable<string>,
  options: { types?: readonly (string | RegExp)[] } = {},
): Middleware {
  check('transform: the first argument', rewrite, is.function)
  checkOptions('transform', options, { types: is.list })
  const tests = (options.types ?? TYPES).map(
    (type) => (check('transform: a type', type, is.pattern), typeTest(type)),
  )

  const middleware: Middleware = async (req, next) => {
    const reply = await next(
      (req.header('range') ?? req.header('accept-encoding')) === undefined
        ? undefined
        : { headers: { range: null, 'accept-encoding': null } },
    )
    const [status, headers] = reply
    const type = parseParameters(String(headers['content-type'] ?? ''))
    const isText = type.value !== 'text/event-stream' && tests.some((takes) => takes(type.value))
    if (
      !isText ||
      !mayHaveBody(status) ||
      status === 206 ||
      headers['content-encoding'] !== undefined
    )
      return reply
    const wasString = typeof reply[2] === 'string'
    const before = wasString
      ? (reply[2] as string)
      : asText(await bufferBody(reply, MAX_BYTES), type)
    if (before === undefined) return reply
    if (req.method === 'HEAD' && before === '') return (forgetBytes(headers), reply)
    const after = await rewrite(before, req)
    check("transform: the function's result", after, is.string)
    if (after === before) return reply
    const hadTag = headers.etag !== undefined
    forgetBytes(headers)
    if (hadTag) headers.etag = `W/"${nodeCrypto().hash('sha256', after, 'base64url').slice(0, 22)}"`
    if (!wasString && type.parameters.has('charset'))
      headers['content-type'] = `${type.value}; charset=utf-8`
    return [status, headers, after]
  }
  return withTraits(middleware, { label: 'transform()', role: 'middleware' })
}
