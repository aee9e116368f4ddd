// `rackline explain`: has the router itself say which way a request would take.

import type { App } from '../app/app.ts'
import { compile } from '../app/compiled.ts'
import type { ListenOptions } from '../app/generated.ts'
import { asSent } from '../app/local-request.ts'
import { writeFields } from '../message/field-lines.ts'
import { addValue } from '../records.ts'
import type { ReplyHeaders } from '../types.ts'
import { type Explain, usage } from './arguments.ts'

export async function explain(
  app: App,
  { tls, port }: ListenOptions,
  { method, url, headers: lines }: Explain,
): Promise<string> {
  const headers: ReplyHeaders = {}
  for (const line of lines) {
    const [, name, value] = /^\s*([^:\s]+)\s*:(.*)$/.exec(line) ?? []
    if (name === undefined) throw usage(`"${line}" is no header. Write -H 'Name: value'.`)
    addValue(headers, name.toLowerCase(), value!.trim())
  }
  // A bare path is asked of the listener that the config describes.
  const whole = url.startsWith('/')
    ? `${tls ? 'https' : 'http'}://localhost${port ? `:${port}` : ''}${asSent(url)}`
    : new URL(url).href
  const compiled = await compile(app)
  return compiled.handle.explain(method, whole, writeFields(headers))
}
