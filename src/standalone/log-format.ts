import type { CompiledTemplate } from '../../native/binding.cjs'
import { currentEngine } from '../engine/current.ts'
import { logText } from '../log/text.ts'
import { asKey } from '../records.ts'
import { check, checkOptions, encodeOptions, is } from '../options.ts'
import type { VariableKind } from './generated.ts'
import { packed } from './values.ts'

type Headers = Readonly<Record<string, string | number | readonly string[] | undefined>>

/** What is known of a request that has ended. What is left out is logged as `-`. */
export interface LogEntry {
  method?: string
  url?: string
  /** Such as `1.1`. */
  httpVersion?: string
  /** With names in any letter case. */
  headers?: Headers
  remoteAddr?: string
  status?: number
  responseHeaders?: Headers
  bodyBytes?: number
  durationMs?: number
  /** In epoch milliseconds. @default Date.now() */
  time?: number
  /** For `$peer_addr`. @default remoteAddr */
  peerAddr?: string
  /** For `$remote_user`, in place of the Basic user. */
  user?: string
  requestId?: string
  /** For `$request_length`. */
  requestBytes?: number
  route?: string
  /** For `$scheme`. */
  protocol?: string
  /** For `$server_port`. */
  port?: number
  /** For `$env{name}`. */
  state?: Readonly<Record<string, unknown>>
  /** For `$e{name}`. */
  tokens?: Readonly<Record<string, unknown>>
}

type Read = (entry: LogEntry, name: string) => unknown

function own(record: Readonly<Record<string, unknown>> | undefined, name: string): unknown {
  return record !== undefined && Object.hasOwn(record, name) ? record[name] : undefined
}

function header(headers: Headers | undefined, name: string): unknown {
  const value = own(headers, name)
  if (value !== undefined) return value
  for (const key in headers)
    if (key.length === name.length && key.toLowerCase() === name) return headers[key]
  return undefined
}

const absent: Read = () => undefined

const READERS: Record<VariableKind, Read> = {
  Method: (entry) => entry.method,
  Url: (entry) => entry.url,
  PathInfo: (entry) => entry.url?.split('?', 1)[0],
  ScriptName: () => '',
  Route: (entry) => entry.route,
  HttpVersion: (entry) => entry.httpVersion,
  Protocol: (entry) => entry.protocol,
  Host: (entry) => logText(header(entry.headers, 'host'))?.replace(/:\d*$/, '').toLowerCase(),
  Port: (entry) => entry.port,
  Addr: (entry) => entry.remoteAddr,
  PeerAddr: (entry) => entry.peerAddr ?? entry.remoteAddr,
  RequestId: (entry) => entry.requestId,
  RequestLength: (entry) => whole(entry.requestBytes),
  Status: (entry) => whole(entry.status),
  BodyBytes: (entry) => whole(entry.bodyBytes),
  User: (entry) => entry.user,
  Error: absent,
  UpstreamAddr: absent,
  UpstreamStatus: absent,
  UpstreamTime: absent,
  // A log's syntax has no name for these.
  Path: absent,
  Query: absent,
  ShortRequestId: absent,
  Named: absent,
  RequestHeader: (entry, name) => header(entry.headers, name),
  ResponseHeader: (entry, name) => header(entry.responseHeaders, name),
  State: (entry, name) => own(entry.state, name),
  Token: (entry, name) => own(entry.tokens, name),
}

/** These are written with no escaping, so nothing but a number may pass. */
function whole(value: unknown): string | undefined {
  const number = Number(value ?? NaN)
  return Number.isFinite(number) ? `${Math.trunc(number)}` : undefined
}

/** @internal */
export class EntryFormat {
  readonly #template: CompiledTemplate
  readonly #readers: [Read, string][]
  readonly variables: [kind: string, name: string][]

  constructor(format: string, escape: string = 'default', fromWire = false, tokens?: string[]) {
    check('the format', format, is.string)
    this.#template = currentEngine().compileLogFormat(
      format,
      encodeOptions(escape),
      fromWire,
      tokens,
    )
    this.variables = this.#template.variables
    this.#readers = this.variables.map(([kind, name]) => [
      READERS[kind as VariableKind],
      asKey(name),
    ])
  }

  format(entry: LogEntry): string {
    let text = ''
    for (const reader of this.#readers) text += packed(logText(reader[0](entry, reader[1])))
    return this.#template.render(
      text,
      Number(entry.time ?? Date.now()),
      Number(entry.durationMs ?? NaN),
    )
  }
}

/**
 * An access log's format on its own: a preset (`common` by default), or text with variables.
 * @example new LogFormat('combined').format({ method: 'GET', url: '/', httpVersion: '1.1', status: 200 })
 */
export class LogFormat {
  readonly #format: EntryFormat

  constructor(format = 'common', options: { escape?: 'default' | 'json' } = {}) {
    checkOptions('LogFormat', options, { escape: is.string })
    this.#format = new EntryFormat(format, options.escape)
  }

  /** The line, without its newline. */
  format(entry: LogEntry): string {
    return this.#format.format(entry)
  }
}
