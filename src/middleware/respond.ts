import { writeFields } from '../message/field-lines.ts'
import { isBuffered } from '../message/body.ts'
import { isBytes } from '../realms.ts'
import { checked } from '../message/reply.ts'
import { check } from '../options.ts'
import type { Chunk, Handler, Reply, ReplyHeadersInit } from '../types.ts'
import { builtinHandler } from './builtin.ts'

/**
 * A handler that always gives the same reply, without entering JS.
 * @example app.get('/health', respond(200, { 'content-type': 'text/plain' }, 'ok'))
 */
export function respond(
  status: number,
  headers: ReplyHeadersInit = {},
  body?: Chunk | readonly Chunk[] | null,
): Handler<unknown> {
  const reply = checked([status, headers, body]) as Reply
  const content = reply[2]
  check('respond: the body', content, [
    'a string or bytes, since a stream can be sent only once',
    isBuffered,
  ])
  return builtinHandler('respond', {
    status,
    fields: writeFields(reply[1]),
    text: typeof content === 'string' ? Buffer.from(content).toString() : undefined,
    bytes: isBytes(content) ? [...content] : [],
  })
}
