// The session's cookie: its options, and the sealed ticket in it.

import { codedError } from '../errors.ts'
import {
  ATTRIBUTE_RULES,
  COOKIE_BYTES,
  type CookieAttributes,
  isCookieName,
  writeAttributes,
} from '../message/cookie-attributes.ts'
import { eachCookie } from '../message/cookies.ts'
import { checkedElsewhere, checkOptions, is, type Rule } from '../options.ts'
import { isStore, type Store } from '../store/redis.ts'
import type { RacklineRequest, Session } from '../types.ts'
import { looksSealed, seal, unseal } from './seal.ts'

export interface SessionOptions extends CookieAttributes {
  /** At least 32 random characters. Of a list, the first seals and all open. */
  secret: string | readonly string[]
  /** @default 'session' */
  name?: string
  /**
   * Seconds from the session's last change.
   * @default 1209600, which is 14 days
   */
  maxAge?: number
  /** By default, whenever the request is on HTTPS. */
  secure?: boolean
  /** Keeps the data, so that the cookie holds only an id, and ending a session revokes it. */
  store?: Store
}

/** What a cookie holds: the data, or the id that a store has it under. */
export interface Ticket {
  /** In epoch milliseconds. */
  expires: number
  data?: Session
  id?: string
}

export interface Opened {
  ticket: Ticket
  /** A secret other than the first sealed it. */
  hasOldSecret: boolean
}

/**
 * How many cookies of the session's name are tried. Apps on a parent domain or another path may
 * have set some.
 */
const MAX_CANDIDATES = 16

const MIN_SECRET_LENGTH = 32

const RULES: Record<keyof SessionOptions, Rule> = {
  secret: checkedElsewhere,
  name: isCookieName,
  maxAge: [
    '1 to 2147483647 seconds',
    (value) => is.positive[1](value) && (value as number) < 2 ** 31,
  ],
  ...ATTRIBUTE_RULES,
  store: isStore,
}

/** It doesn't use `check`, whose message would show the secret. */
function readSecrets(secret: SessionOptions['secret']): string[] {
  const secrets = [secret].flat()
  const isLongEnough = (one: unknown): boolean =>
    typeof one === 'string' && one.length >= MIN_SECRET_LENGTH
  if (secrets.length > 0 && secrets.every(isLongEnough)) return secrets
  const problem = `each "secret" must be a string of ${MIN_SECRET_LENGTH} characters or more.`
  const advice = 'Make one with `openssl rand -base64 32`.'
  throw codedError('RACKLINE_BAD_OPTION', `session: ${problem} ${advice}`)
}

export class SessionCookie {
  readonly maxAge: number
  readonly #name: string
  readonly #secrets: readonly string[]
  readonly #attributes: string
  readonly #secure: boolean | undefined

  constructor(options: SessionOptions) {
    checkOptions('session', options, RULES)
    const { secret, name = 'session', maxAge = 14 * 86_400 } = options
    this.#secrets = readSecrets(secret)
    this.maxAge = maxAge
    this.#name = name
    const [attributes, secure] = writeAttributes('session', name, options)
    this.#attributes = attributes
    this.#secure = secure
  }

  /** The values of the request's cookies of this name. */
  valuesIn(req: RacklineRequest): string[] {
    const values: string[] = []
    eachCookie(req.header('cookie') ?? '', (name, value) => {
      if (name === this.#name) values.push(value)
    })
    return values
  }

  /** The tickets that are genuine and current, in the order in which they were sent. */
  *open(values: string[]): Generator<Opened> {
    const distinct = new Set(values.filter(looksSealed))
    const candidates = [...distinct].slice(0, MAX_CANDIDATES)
    for (const value of candidates) {
      const opened = this.#unseal(value)
      if (opened && opened.ticket.expires > Date.now()) yield opened
    }
  }

  #unseal(value: string): Opened | undefined {
    for (const [index, secret] of this.#secrets.entries()) {
      const text = unseal(value, secret, this.#name)
      if (text !== undefined) return { ticket: JSON.parse(text) as Ticket, hasOldSecret: index > 0 }
    }
    return undefined
  }

  /** The `Set-Cookie` line that gives the client this ticket. */
  write(req: RacklineRequest, ticket: Ticket): string {
    const value = seal(JSON.stringify(ticket), this.#secrets[0]!, this.#name)
    const seconds = Math.ceil((ticket.expires - Date.now()) / 1000)
    return this.#line(req, value, seconds)
  }

  /** The `Set-Cookie` line that removes the cookie. */
  writeRemoval(req: RacklineRequest): string {
    return this.#line(req, '', 0)
  }

  /**
   * The value never needs escaping, and the attributes were checked and joined at set-up; the
   * package cookie would do both again for each reply.
   */
  #line(req: RacklineRequest, value: string, seconds: number): string {
    const pair = `${this.#name}=${value}`
    if (pair.length > COOKIE_BYTES) {
      const advice = 'Keep less in it, or give session() a store.'
      throw codedError(
        'RACKLINE_SESSION_TOO_LARGE',
        `the session's cookie has ${pair.length} bytes, and browsers keep ${COOKIE_BYTES}. ${advice}`,
      )
    }
    const line = `${pair}; Max-Age=${seconds}${this.#attributes}`
    const isSecure = this.#secure ?? req.protocol === 'https'
    return isSecure ? `${line}; Secure` : line
  }
}
