// Which build of the Rust runs patterns and templates: the addon, or WebAssembly. Each entry of the
// package sets it.

import type * as Binding from '../../native/binding.cjs'

export type Engine = Pick<
  typeof Binding,
  | 'compileLogFormat'
  | 'compileMatcher'
  | 'compileTemplate'
  | 'didYouMean'
  | 'escapeLog'
  | 'patternAmbiguity'
  | 'resolvePath'
>

let current: Engine

export function useEngine(engine: Engine): void {
  current = engine
}

export function currentEngine(): Engine {
  return current
}
