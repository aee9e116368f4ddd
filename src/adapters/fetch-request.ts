// A Fetch `Request`. Making one costs as much as the rest of a request, so where Node allows, it is
// made on first need.

import { webStream } from '../message/body.ts'
import { escapeBytes } from '../message/decode.ts'
import { RequestView } from '../request/request.ts'
import type { RacklineRequest } from '../types.ts'
import { origin, relativeUrl } from '../request/mounted.ts'

/** What a URL parser leaves as it is. */
const PLAIN_TARGET = /^\/[\w!$&(-/:;=?@~%]*$/

function urlOf(req: RacklineRequest): string {
  const target = relativeUrl(req)
  return PLAIN_TARGET.test(target)
    ? origin(req) + target
    : new URL(origin(req) + escapeBytes(target)).href
}

/** Fetch forbids a client these methods, but a server may be sent them. */
const FORBIDDEN = /^(connect|trac[ek])$/i

function withMethod(request: Request, method: string): Request {
  const clone = (): Request => withMethod(Request.prototype.clone.call(request), method)
  return Object.defineProperties(request, { method: { value: method }, clone: { value: clone } })
}

function headersOf(req: RacklineRequest): Headers {
  const headers = new Headers()
  const lines = RequestView.head(req).rawHeaders()
  for (let at = 0; at < lines.length; at += 2) headers.append(lines[at]!, lines[at + 1]!)
  return headers
}

function realRequest(req: RacklineRequest, headers: Headers): Request {
  const { method, signal } = req
  const exchange = RequestView.exchange(req)
  let body: RequestInit['body']
  if (exchange.hasBody && method !== 'GET' && method !== 'HEAD') {
    const whole = exchange.body.peek()
    body =
      whole && whole.length <= RequestView.head(req).streamLimit
        ? whole
        : webStream(req.body[Symbol.asyncIterator]())
  }
  const isForbidden = FORBIDDEN.test(method)
  const request = new Request(urlOf(req), {
    method: isForbidden ? 'POST' : method,
    headers,
    body,
    signal,
    duplex: 'half',
  })
  // A Request's signal follows the one that it was given only for as long as the Request lives.
  exchange.whenAborted(() => request)
  return isForbidden ? withMethod(request, method) : request
}

class LazyRequest {
  readonly #req: RacklineRequest
  #headers: Headers | undefined
  #real: Request | undefined

  constructor(req: RacklineRequest) {
    this.#req = req
  }

  static real(lazy: LazyRequest): Request {
    return (lazy.#real ??= realRequest(lazy.#req, lazy.headers))
  }

  get method(): string {
    return this.#req.method
  }

  get url(): string {
    return urlOf(this.#req)
  }

  get headers(): Headers {
    return this.#real?.headers ?? (this.#headers ??= headersOf(this.#req))
  }

  get signal(): AbortSignal {
    return this.#req.signal
  }
}

/**
 * Has all else go to the real one. False where a Request's state is private, so that only a real
 * one can be copied.
 */
function standsIn(): boolean {
  const state = Object.getOwnPropertySymbols(new Request('http://localhost/'))
  if (!state.some((key) => key.description === 'state')) return false
  for (const key of [...Reflect.ownKeys(Request.prototype), ...state]) {
    if (Object.hasOwn(LazyRequest.prototype, key)) continue
    Object.defineProperty(LazyRequest.prototype, key, {
      get(this: LazyRequest): unknown {
        const real = LazyRequest.real(this)
        const member: unknown = Reflect.get(real, key)
        return typeof member === 'function' ? member.bind(real) : member
      },
    })
  }
  Object.setPrototypeOf(LazyRequest.prototype, Request.prototype)
  Object.defineProperty(LazyRequest.prototype, 'constructor', { value: Request })
  return true
}

let isLazy: boolean | undefined

export function fetchRequest(req: RacklineRequest): Request {
  isLazy ??= standsIn()
  return isLazy ? (new LazyRequest(req) as unknown as Request) : realRequest(req, headersOf(req))
}
