// The replies that need Rust to know of them: `file()`, `X-Sendfile` and `sse()`.

import { FIRST_LAYER } from '../bridge/generated.ts'
import { native } from '../bridge/native.ts'
import { memoized } from '../memoized.ts'
import { writeFields } from '../message/field-lines.ts'
import { FileBody } from '../message/file.ts'
import { EventStream } from '../message/sse.ts'
import type { Call } from '../request/request.ts'
import type { Reply } from '../types.ts'

const NAMES_FILE = /^x-sendfile:/im

const sendfileLayer = memoized(() => new native.NativeLayer('sendfile', 'null', false))

/** `X-Sendfile` counts only on a call's last reply, since its middleware may set or remove it. */
export function bindNamedFile(call: Call, fields: string): void {
  if (NAMES_FILE.test(fields)) native.completeWith(call.id, sendfileLayer())
}

export function bindEventStream(call: Call, body: unknown): void {
  if (body instanceof EventStream) call.endAtClose()
}

/**
 * A file is opened as soon as a layer returns it, so that middleware sees the true status, headers
 * and bytes.
 */
export function bindReply(call: Call, reply: Reply | Promise<Reply>): Reply | Promise<Reply> {
  if (!Array.isArray(reply) || typeof reply[2] !== 'object') return reply
  const [status, headers, body] = reply
  bindEventStream(call, body)
  if (!(body instanceof FileBody)) return reply
  const options = JSON.stringify({ status, fields: writeFields(headers), ...body.source })
  return call.delegate(FIRST_LAYER, new native.NativeLayer('file', options, false))
}
