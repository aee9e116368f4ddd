// Reads the names of a pattern's captures at the level of types.

import type { Params } from '../types.ts'

type Chars<S extends string, Found = never> = S extends `${infer C}${infer Rest}`
  ? Chars<Rest, Found | C>
  : Found
type Lower = Chars<'abcdefghijklmnopqrstuvwxyz'>
type NameChar = Lower | Uppercase<Lower> | Chars<'0123456789_'>

/** The name at the start of `S`, and what follows it. */
type Split<
  S extends string,
  Name extends string = '',
> = S extends `${infer C extends NameChar}${infer Rest}` ? Split<Rest, `${Name}${C}`> : [Name, S]

/** What is inside the bracket that `S` is inside of, and what follows that. */
type Unwind<
  S extends string,
  Open,
  Close,
  Depth extends 0[] = [0],
  Inside extends string = '',
> = S extends `\\${infer C}${infer Rest}`
  ? Unwind<Rest, Open, Close, Depth, `${Inside}\\${C}`>
  : S extends `${infer C}${infer Rest}`
    ? C extends Close
      ? Depth extends [0, ...infer Outer extends [0, ...0[]]]
        ? Unwind<Rest, Open, Close, Outer, `${Inside}${C}`>
        : [Inside, Rest]
      : Unwind<Rest, Open, Close, C extends Open ? [0, ...Depth] : Depth, `${Inside}${C}`>
    : [Inside, '']

type AfterConstraint<S extends string> = S extends `(${infer Inside}`
  ? Unwind<Inside, '(', ')'>[1]
  : S

type Capture<Name extends string, Rest extends string> = Rest extends `?${infer After}`
  ? { [K in Name]?: string } & Scan<After>
  : { [K in Name]: string } & Scan<Rest>

type Scan<S extends string> = S extends `${infer Before}{${infer After}`
  ? Before extends `${string}\\` | `${string}(${string}`
    ? ScanPlain<S>
    : Unwind<After, '{', '}'> extends [infer Inside extends string, infer Rest extends string]
      ? Rest extends `?${infer More}`
        ? ScanPlain<`${Before}?`> & Scan<More>
        : ScanPlain<Before> & Group<Inside> & Scan<Rest>
      : unknown
  : ScanPlain<S>

/** The captures of an optional group. A constraint in braces has none. */
type Group<S extends string> = S extends `${string}${'(?' | '['}${string}` | `.*${string}`
  ? unknown
  : S extends `*${string}`
    ? Partial<Scan<`/${S}`>>
    : Partial<Scan<S>>

type ScanPlain<S extends string> = S extends `${infer Before}:${infer After}`
  ? Before extends `${string}\\`
    ? Scan<After>
    : After extends `:${infer Rest}`
      ? Scan<Rest>
      : Split<After> extends [infer Name extends string, infer Rest extends string]
        ? Capture<Name, AfterConstraint<Rest>>
        : unknown
  : FinalStar<S extends '*' ? '/*' : S>

type FinalStar<S extends string> = S extends `${string}/*${infer Rest}`
  ? Split<Rest> extends [infer Name extends string, '' | '/']
    ? { [K in Name extends '' ? '*' : Name]: string }
    : FinalStar<Rest>
  : unknown

/**
 * The params of a pattern, added to those of the locations around it.
 * @example type P = ParamsOf<'/users/:id/:tab?'> // { id: string; tab?: string }
 */
export type ParamsOf<P, Outer = unknown> = P extends string
  ? string extends P
    ? Params & Outer
    : { [K in keyof (Outer & Scan<P>)]: (Outer & Scan<P>)[K] }
  : Params & Outer
