// The bodies of `file()` and `sse()`, which need Rust to know of them.

import { FIRST_LAYER } from '../bridge/generated.ts'
import { native } from '../bridge/native.ts'
import { writeFields } from '../message/field-lines.ts'
import { FileBody } from '../message/file.ts'
import { EventStream } from '../message/sse.ts'
import type { Call } from '../request/request.ts'
import type { Reply } from '../types.ts'

/** A file is opened as soon as a layer returns it, so that middleware sees the true status, headers and bytes. */
export function bindReply(call: Call, reply: Reply | Promise<Reply>): Reply | Promise<Reply> {
  if (!Array.isArray(reply) || typeof reply[2] !== 'object') return reply
  const [status, headers, body] = reply
  if (body instanceof EventStream) call.endAtClose()
  if (!(body instanceof FileBody)) return reply
  const options = JSON.stringify({ status, fields: writeFields(headers), ...body.source })
  return call.delegate(FIRST_LAYER, new native.NativeLayer('file', options, false))
}
