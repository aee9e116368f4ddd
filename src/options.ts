// Checks the options that are used in JS, and encodes those that Rust checks.

import { currentEngine } from './engine/current.ts'
import { codedError, messageOf, show, warnOnce } from './errors.ts'
import { isRegExp } from './realms.ts'

/** What an option must be: in words, and as a test. */
export type Rule = readonly [expected: string, test: (value: unknown) => boolean]

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export const is = {
  boolean: ['true or false', (value) => typeof value === 'boolean'],
  string: ['a string', (value) => typeof value === 'string'],
  function: ['a function', (value) => typeof value === 'function'],
  count: [
    'a whole number, 0 or more',
    (value) => Number.isSafeInteger(value) && (value as number) >= 0,
  ],
  positive: [
    'a whole number, 1 or more',
    (value) => Number.isSafeInteger(value) && (value as number) > 0,
  ],
  list: ['a list', Array.isArray],
  object: ['an object', isObject],
  pattern: ['a string or a RegExp', (value) => typeof value === 'string' || isRegExp(value)],
} as const satisfies Record<string, Rule>

/** For an option whose name must be known here, and whose value is checked in another place. */
export const checkedElsewhere: Rule = ['anything', () => true]

export function either(...rules: Rule[]): Rule {
  return [
    rules.map(([expected]) => expected).join(' or '),
    (value) => rules.some(([, test]) => test(value)),
  ]
}

/** `subject` names the value, as in `session: "maxAge"`. */
export function check(subject: string, value: unknown, [expected, test]: Rule): void {
  if (!test(value))
    throw codedError('RACKLINE_BAD_OPTION', `${subject} is ${show(value)}. It must be ${expected}.`)
}

/** Refuses an option that has no rule, or that breaks its rule. `undefined` counts as left out. */
export function checkOptions<T extends object>(
  owner: string,
  options: T,
  rules: Record<keyof T, Rule>,
): void {
  check(`${owner}: the options`, options, is.object)
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      const advice = currentEngine().didYouMean(name, Object.keys(rules))
      throw codedError('RACKLINE_UNKNOWN_OPTION', `${owner} has no option "${name}". ${advice}`)
    }
    if (value !== undefined) check(`${owner}: "${name}"`, value, rules[name as keyof T])
  }
}

/**
 * Digits, as in an environment variable, become the number. All else stays as it is, to be checked.
 */
export function asPort<T>(port: T): T | number {
  return typeof port === 'string' && /^\s*\d+\s*$/.test(port) ? Number(port) : port
}

/** Refuses what is no pattern, and warns of one that another router would read otherwise. */
export function checkPattern(subject: string, pattern: unknown): void {
  check(subject, pattern, is.pattern)
  const warning = typeof pattern === 'string' ? currentEngine().patternAmbiguity(pattern) : null
  if (warning) warnOnce('RACKLINE_AMBIGUOUS_PATTERN', warning, warning)
}

/**
 * JSON in which nothing goes missing, so that Rust can refuse a function or `NaN` where it wants
 * something else.
 */
export function encodeOptions(options: unknown): string {
  const json = JSON.stringify(options, (_, value: unknown) => {
    if (isRegExp(value)) return { source: value.source, flags: value.flags }
    if (typeof value === 'function') return { function: true }
    if (typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value)))
      return String(value)
    return value
  })
  return json ?? 'null'
}

/**
 * Runs what checks the options. If it refuses one that is `undefined` or lists that, the error
 * gains the usual cause.
 */
export function hintingAtUnset<T>(options: unknown, make: () => T): T {
  try {
    return make()
  } catch (error) {
    const isBlamed = ([name, value]: [string, unknown]): boolean =>
      [value].flat().includes(undefined) && messageOf(error).includes(`"${name}"`)
    if (!isObject(options) || !Object.entries(options).some(isBlamed)) throw error
    const problem = messageOf(error).replace(/^RACKLINE_\w+: /, '')
    throw codedError(
      'RACKLINE_BAD_OPTION',
      `${problem} It got undefined. Is an environment variable not set?`,
    )
  }
}
