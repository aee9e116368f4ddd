// Reads the names of a pattern's captures at the level of types.

import type { Params } from '../types.ts'

type Chars<S extends string, Found = never> = S extends `${infer C}${infer Rest}` ? Chars<Rest, Found | C> : Found
type Lower = Chars<'abcdefghijklmnopqrstuvwxyz'>
type NameChar = Lower | Uppercase<Lower> | Chars<'0123456789_'>

/** The name at the start of `S`, and what follows it. */
type Split<S extends string, Name extends string = ''> = S extends `${infer C extends NameChar}${infer Rest}`
  ? Split<Rest, `${Name}${C}`>
  : [Name, S]

/** What follows the constraint that `S` is inside of. */
type Unwind<S extends string, Depth extends 0[] = [0]> = Depth extends [0, ...infer Outer extends 0[]]
  ? S extends `\\${string}${infer Rest}`
    ? Unwind<Rest, Depth>
    : S extends `${infer C}${infer Rest}`
      ? Unwind<Rest, C extends '(' ? [0, ...Depth] : C extends ')' ? Outer : Depth>
      : ''
  : S

type Capture<Name extends string, Rest extends string> = Rest extends `?${infer After}`
  ? { [K in Name]?: string } & Scan<After>
  : { [K in Name]: string } & Scan<Rest>

type Scan<S extends string> = S extends `${infer Before}:${infer After}`
  ? Before extends `${string}\\`
    ? Scan<After>
    : Split<After> extends [infer Name extends string, infer Rest extends string]
      ? Capture<Name, Rest extends `(${infer Inside}` ? Unwind<Inside> : Rest>
      : unknown
  : FinalStar<S>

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
