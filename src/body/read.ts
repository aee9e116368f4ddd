// The buffered readers of a request's body.

import type { Exchange } from '../bridge/exchange.ts'
import type { Head } from '../bridge/head.ts'
import { HttpError, messageOf } from '../errors.ts'

/** A request, as far as its body goes. */
export interface Readable {
  head: Head
  exchange: Exchange
}

export function readBytes({ head, exchange }: Readable): Promise<Buffer> {
  return exchange.body.buffer(head.bodyLimit, Number(head.header('content-length') ?? 0))
}

export async function readText(request: Readable): Promise<string> {
  return new TextDecoder().decode(await readBytes(request))
}

export async function readJson(request: Readable): Promise<unknown> {
  const text = await readText(request)
  try {
    return JSON.parse(text)
  } catch (cause) {
    throw new HttpError(400, `Failed to parse application/json: ${messageOf(cause)}`, { cause })
  }
}

export async function readFormData(request: Readable): Promise<FormData> {
  const headers = { 'content-type': request.head.header('content-type') ?? '' }
  return new Response(await readBytes(request), { headers }).formData()
}
