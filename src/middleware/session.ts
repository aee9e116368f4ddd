import { withTraits } from '../app/layer.ts'
import { nodeCrypto } from '../builtins.ts'
import { closeBody } from '../message/body.ts'
import { addValue } from '../records.ts'
import { unavailable } from '../request/refusal.ts'
import { hintingAtUnset } from '../options.ts'
import { RequestView } from '../request/request.ts'
import { type Opened, SessionCookie, type SessionOptions, type Ticket } from '../session/cookie.ts'
import { SessionSlot } from '../request/session-slot.ts'
import { StoreDown, StoredSessions } from '../session/stored.ts'
import type { Middleware, RacklineRequest, Reply, Session } from '../types.ts'

/**
 * Gives `req.session`: a record that is kept as JSON, in an encrypted cookie or in a `store`. The cookie is sent only when
 * the session changes. Set it to `null` to end it.
 * @example app.use(session({ secret: process.env.SESSION_SECRET }))
 */
export function session(options: SessionOptions): Middleware {
  const cookie = hintingAtUnset(options, () => new SessionCookie(options))
  const stored = options.store && new StoredSessions(options.store)

  /** The first of the request's cookies that has a session. */
  async function load(sent: string[]): Promise<(Opened & { data: Session }) | undefined> {
    for (const opened of cookie.open(sent)) {
      const { id, data: own } = opened.ticket
      // A cookie that holds its data also opens after a store has been added.
      const data = id === undefined ? own : await stored?.load(id)
      if (data) return { ...opened, data }
    }
    return undefined
  }

  /** Gives the new ticket; `null` for a session that has ended; `undefined` for one that another request has ended. */
  async function save(
    { data, isRenewed }: SessionSlot,
    json: string,
    oldId: string | undefined,
  ): Promise<Ticket | null | undefined> {
    const isEmpty = json === '{}'
    const keepsId = oldId !== undefined && !isRenewed && !isEmpty
    if (oldId !== undefined && !keepsId) await stored?.remove(oldId)
    if (isEmpty) return null
    const expires = Date.now() + cookie.maxAge * 1000
    if (!stored) return { expires, data }
    const id = keepsId ? oldId : nodeCrypto().randomBytes(24).toString('base64url')
    return (await stored.save(id, json, cookie.maxAge, !keepsId)) ? { expires, id } : undefined
  }

  const middleware: Middleware = async (req, next) => {
    const exchange = RequestView.exchange(req)
    const outer = exchange.session
    let reply: Reply | undefined
    try {
      const sent = cookie.valuesIn(req)
      const { ticket, isOld, data } = (sent.length > 0 ? await load(sent) : undefined) ?? {}
      const slot = (exchange.session = new SessionSlot(data ?? {}))
      const before = JSON.stringify(slot.data)
      reply = await (outer ? slot.runNested(exchange, next) : next())
      const after = JSON.stringify(slot.data)
      const saved =
        after !== before || slot.isRenewed ? await save(slot, after, data && ticket?.id) : isOld && data && ticket
      if (saved || (saved === null && (slot.isRenewed || sent.length > 0)))
        addValue(reply[1], 'set-cookie', cookie.write(req, saved ?? undefined))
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
 * Gives the session a new id, and keeps its data. Call it at login, so that an id that was planted before is worth nothing.
 * @example renewSession(req); req.session.user = user.id
 */
export function renewSession(req: RacklineRequest<unknown>): void {
  RequestView.sessionSlot(req as RacklineRequest).isRenewed = true
}
