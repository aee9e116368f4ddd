// The handler of a WebSocket route.

import { native } from '../bridge/native.ts'
import type { JsCall } from '../dispatch/js-call.ts'
import { check, checkedElsewhere, checkOptions, encodeOptions, is, type Rule } from '../options.ts'
import { RequestView } from '../request/request.ts'
import type { Handler, Params } from '../types.ts'
import { type PendingLimit, Socket, type WebSocketHandlers } from '../websocket/socket.ts'
import type { WebSocketSettings } from './generated.ts'
import { withTraits } from './layer.ts'

export interface WebSocketOptions<P = Params>
  extends WebSocketHandlers<P>, WebSocketSettings, PendingLimit {}

const RULES: Record<keyof WebSocketOptions, Rule> = {
  open: is.function,
  message: is.function,
  drain: is.function,
  close: is.function,
  maxPending: is.positive,
  // Rust checks these. They are named here so that a misspelt option gets a suggestion from all.
  maxMessage: checkedElsewhere,
  maxQueued: checkedElsewhere,
  pingInterval: checkedElsewhere,
  protocols: checkedElsewhere,
  compress: checkedElsewhere,
}

export function websocketHandler(call: string, options: WebSocketOptions): Handler {
  check(`${call}: the last argument`, options, [
    'an object such as { open, message, close }',
    is.object[1],
  ])
  checkOptions(call, options, RULES)
  const { maxMessage, maxQueued, pingInterval, protocols, compress } = options
  const layer = native.NativeLayer.websocket(
    encodeOptions({ maxMessage, maxQueued, pingInterval, protocols, compress }),
  )
  const handler: Handler = (req) => {
    const running = RequestView.call(req) as JsCall
    const { exchange, program } = running
    const reply = running.delegate(RequestView.offset(req), layer)
    // Layers further out may put their own in place of these while the 101 passes them.
    const { scope, session } = exchange
    exchange.onSocket = (id, protocol) => {
      Object.assign(exchange, { scope, session })
      Socket.open(id, protocol, req, options, program.topics)
    }
    return reply
  }
  return withTraits(handler, { label: 'a WebSocket' })
}
