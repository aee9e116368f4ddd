// The addon's engine functions, on the WebAssembly module of crates/wasm.

import type { CompiledTemplate, Join } from '../../native/binding.cjs'
import { nodeProcess } from '../builtins.ts'
import { codedError } from '../errors.ts'
import type { Engine } from './current.ts'
import { WasmModule } from './wasm-module.ts'

/** The addon reads `TZ` too, which may hold a rule that has no name. */
function timeZones(): string[] {
  const named = new Intl.DateTimeFormat().resolvedOptions().timeZone as string | undefined
  return [nodeProcess?.env.TZ, named].filter((zone) => zone !== undefined)
}

/** `base64` is the module. */
export function wasmEngine(base64: string): Engine {
  const wasm = new WasmModule(base64)
  const { find, render, escape, release, set_up } = wasm.exports
  const unused = new FinalizationRegistry(release)

  function call<T>(name: keyof Engine, args: unknown): T {
    // JSON would escape half of a surrogate pair, which Rust refuses. Node-API replaces it.
    const json = JSON.stringify({ [name]: args }, (_, value: unknown) =>
      typeof value === 'string' ? value.toWellFormed() : value,
    )
    const answer = JSON.parse(wasm.read(set_up(wasm.write(json)))) as {
      value: T
      error?: [`RACKLINE_${string}`, string]
    }
    if (answer.error) throw codedError(...answer.error)
    return answer.value
  }

  function compile(name: keyof Engine, args: unknown): CompiledTemplate {
    type Answer = Pick<CompiledTemplate, 'variables'> & { handle: number; join: Join | null }
    const { handle, variables, join } = call<Answer>(name, args)
    const template: CompiledTemplate = {
      variables,
      join: join ?? undefined,
      render: (values, timeMs = 0, durationMs = 0) =>
        wasm.read(render(handle, wasm.write(values), timeMs, durationMs)),
    }
    unused.register(template.render, handle)
    return template
  }

  return {
    compileMatcher(patterns, caseSensitive, found) {
      type Answer = { handle: number; names: string[][]; foundAt: number }
      const { handle, names, foundAt } = call<Answer>('compileMatcher', [
        patterns,
        caseSensitive,
        found.length,
      ])
      const start = foundAt / Uint32Array.BYTES_PER_ELEMENT
      function findFrom(path: string): number {
        const index = find(handle, wasm.write(path), found[0]!)
        if (index < 0) return index
        const words = wasm.words()
        for (let at = 1, end = 3 + words[start + 1]! * 3; at < end; at++)
          found[at] = words[start + at]!
        return index
      }
      unused.register(findFrom, handle)
      return { names, find: findFrom }
    },
    compileTemplate: (source) => compile('compileTemplate', source),
    compileLogFormat: (format, escaping, fromWire, tokens) =>
      compile('compileLogFormat', [
        format,
        escaping,
        fromWire,
        tokens,
        nodeProcess?.pid,
        timeZones(),
      ]),
    escapeLog: (value) => wasm.read(escape(wasm.write(value), Number(typeof value !== 'string'))),
    resolvePath: (path) => call('resolvePath', path),
    didYouMean: (name, known) => call('didYouMean', [name, known]),
    patternAmbiguity: (pattern) => call('patternAmbiguity', pattern),
  }
}
