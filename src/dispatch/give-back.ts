// Gives a request's body back to a layer in Rust, such as a proxy behind JS middleware.

import { andThen, attempt } from '../awaitable.ts'
import { native } from '../bridge/native.ts'
import { report } from '../errors.ts'
import { isHttpError } from '../http-error.ts'
import type { Exchange } from '../request/exchange.ts'

export function giveBackBody(call: number, exchange: Exchange | undefined): void {
  if (!exchange) return void native.reply(call, 500, '', null, 0)
  void attempt(
    () => andThen(exchange.body.giveBack(), (body) => native.reply(call, 200, '', body, 0)),
    (error) => {
      if (!isHttpError(error)) report('a request could not be passed on', error)
      return native.reply(call, isHttpError(error) ? error.status : 500, '', null, 0)
    },
  )
}
