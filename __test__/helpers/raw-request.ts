// Requests that are written by hand, and what an upstream gets of them.

import * as r from 'rackline'

import { onNode, serve } from './index.ts'

export const statusOf = (reply) => Number(reply.slice(9, 12))
export const bodyOf = (reply) => reply.slice(reply.indexOf('\r\n\r\n') + 4)
export const request = (lines, start = 'GET /') =>
  `${start} HTTP/1.0\r\n${lines.map((line) => `${line}\r\n`).join('')}\r\n`
export const guard = () => r.bearerAuth({ tokens: ['secret'] })

/**
 * Gives a function that sends header lines through these layers and a proxy, and gives the lines
 * that arrive.
 */
export async function upstreamBehind(t, ...layers) {
  const upstream = await onNode(t, (req, res) => res.end(JSON.stringify(req.headersDistinct)))
  const app = r.rackline()
  for (const layer of layers) app.use(layer)
  const get = await serve(t, app.run(r.proxy(upstream)))
  return async (...lines) => {
    const reply = await get.raw(request(['Host: a', ...lines]))
    if (statusOf(reply) !== 200) return statusOf(reply)
    const isOwn = ([name]) => /^(host|x-forwarded-(for|host|proto))$/.test(name)
    return Object.fromEntries(
      Object.entries(JSON.parse(bodyOf(reply))).filter((entry) => !isOwn(entry)),
    )
  }
}
