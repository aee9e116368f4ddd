import { withTraits } from '../app/layer.ts'
import { closeBody } from '../message/body.ts'
import { addValue } from '../records.ts'
import { unavailable } from '../request/refusal.ts'
import { hintingAtUnset } from '../options.ts'
import { RequestView } from '../request/request.ts'
import { SessionCookie, type SessionOptions } from '../session/cookie.ts'
import { SessionSlot } from '../request/session-slot.ts'
import { type Outcome, Sessions } from '../session/sessions.ts'
import { StoreDown } from '../session/stored.ts'
import type { Middleware, RacklineRequest, Reply } from '../types.ts'

/**
 * Gives `req.session`: a record that is kept as JSON, in an encrypted cookie or in a `store`. The
 * cookie is sent only when the session changes. Set it to `null` to end it.
 * @example app.use(session({ secret: process.env.SESSION_SECRET }))
 */
export function session(options: SessionOptions): Middleware {
  const cookie = hintingAtUnset(options, () => new SessionCookie(options))
  const sessions = new Sessions(cookie, options.store)

  const middleware: Middleware = async (req, next) => {
    const exchange = RequestView.exchange(req)
    const outer = exchange.session
    let reply: Reply | undefined
    try {
      const cookieValues = cookie.valuesIn(req)
      const hasCookie = cookieValues.length > 0
      const loaded = hasCookie ? await sessions.load(cookieValues) : undefined
      const slot = new SessionSlot(loaded?.data ?? {})
      exchange.session = slot

      const before = JSON.stringify(slot.data)
      reply = await (outer ? slot.runNested(exchange, next) : next())
      const after = JSON.stringify(slot.data)

      let outcome: Outcome = { kind: 'unchanged' }
      if (after !== before || slot.isRenewed) {
        outcome = await sessions.save(slot, after, loaded?.ticket.id)
      } else if (loaded?.hasOldSecret) {
        // It is sealed again with the first secret, so that the old one can be retired.
        outcome = { kind: 'issued', ticket: loaded.ticket }
      }

      if (outcome.kind === 'issued') {
        addValue(reply[1], 'set-cookie', cookie.write(req, outcome.ticket))
      } else if (outcome.kind === 'ended' && (hasCookie || slot.isRenewed)) {
        addValue(reply[1], 'set-cookie', cookie.writeRemoval(req))
      }
      return reply
    } catch (error) {
      closeBody(reply?.[2])
      if (error instanceof StoreDown) return unavailable(req)
      throw error
    } finally {
      if (outer) exchange.session = outer
    }
  }
  return withTraits(middleware, { label: 'session()', role: 'middleware' })
}

/**
 * Gives the session a new id, and keeps its data. Call it at login, so that an id that was planted
 * before is worth nothing.
 * @example renewSession(req); req.session.user = user.id
 */
export function renewSession(req: RacklineRequest<unknown>): void {
  const slot = RequestView.sessionSlot(req as RacklineRequest)
  slot.isRenewed = true
}
