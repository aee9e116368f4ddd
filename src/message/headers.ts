// Records of headers.

import { codedError, show } from '../errors.ts'
import { isObject } from '../options.ts'
import { defineOwn } from '../records.ts'
import type { ReplyHeaders, ReplyHeadersInit } from '../types.ts'

/**
 * The status line's own words, which a mounted node:http app may choose. As a symbol, middleware
 * never trips on it.
 */
export const REASON: unique symbol = Symbol('reason')

/** Marks the headers of a reply that `fetch()` got from another server. */
export const RELAYED: unique symbol = Symbol('relayed')

type Marks = { [REASON]?: string; [RELAYED]?: true }
export type WithReason = ReplyHeaders & Marks

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/
const MAX_KNOWN_NAMES = 512
const knownNames = new Map<string, string>()

/** The name in lower case. */
export function fieldName(name: string): string {
  let lower = knownNames.get(name)
  if (lower === undefined) {
    if (!TOKEN.test(name))
      throw codedError('RACKLINE_BAD_REPLY', `${show(name)} is not a header name.`)
    lower = name.toLowerCase()
    if (knownNames.size < MAX_KNOWN_NAMES) knownNames.set(name, lower)
  }
  return lower
}

/** What is neither text nor a number is refused when it is written. */
const asText = (value: unknown): string =>
  typeof value === 'number' ? String(value) : (value as string)

/**
 * A copy that shares nothing. Of names that differ only in case the last wins, except `set-cookie`,
 * which adds up.
 */
export function lowerCased(headers: ReplyHeadersInit & Marks): WithReason {
  const copy: WithReason = {}
  for (const written in headers) {
    const name = fieldName(written)
    const given = headers[written]
    if (given === undefined) continue
    const value = Array.isArray(given) ? given.map(asText) : asText(given)
    if (name === 'set-cookie' && copy[name] !== undefined) copy[name] = [copy[name], value].flat()
    else defineOwn(copy, name, value)
  }
  if (headers[REASON] !== undefined) copy[REASON] = headers[REASON]
  if (headers[RELAYED]) copy[RELAYED] = true
  return copy
}

/** `Headers` of any class. node-fetch has `raw` where the standard has `getSetCookie`. */
export type FetchHeaders = Iterable<[string, string]> & {
  getSetCookie?(): string[]
  raw?(): Record<string, string[]>
}

export function isFetchHeaders(value: unknown): value is FetchHeaders {
  return isObject(value) && Symbol.iterator in value && typeof value.get === 'function'
}

export function fromFetchHeaders(headers: FetchHeaders): ReplyHeaders {
  const record: ReplyHeaders = {}
  for (const [written, value] of headers) {
    const name = written.toLowerCase()
    const cookies =
      name === 'set-cookie' ? (headers.getSetCookie?.() ?? headers.raw?.()[name]) : undefined
    defineOwn(record, name, cookies?.length ? cookies : value)
  }
  return record
}

export function asRecord(headers: unknown): ReplyHeaders {
  if (isObject(headers) && !(Symbol.iterator in headers)) return headers as ReplyHeaders
  if (isFetchHeaders(headers)) return fromFetchHeaders(headers)
  throw codedError(
    'RACKLINE_BAD_REPLY',
    `the headers are ${show(headers)}. They must be an object, such as {}.`,
  )
}

/**
 * Without spaces and tabs at its ends. `trim` would also take the byte A0, which ends some UTF-8
 * characters.
 */
export function trimField(latin1: string, start = 0, end: number = latin1.length): string {
  while (start < end && isBlank(latin1.charCodeAt(start))) start++
  while (end > start && isBlank(latin1.charCodeAt(end - 1))) end--
  return latin1.slice(start, end)
}

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09 || code === 0x0d
