import type { CompiledTemplate, Join } from '../../native/binding.cjs'
import { currentEngine } from '../engine/current.ts'
import { asKey } from '../records.ts'
import { check, is } from '../options.ts'
import { generate } from './generate.ts'
import { packed } from './values.ts'

type Values = Readonly<Record<string, string | number | boolean | bigint | null | undefined>>
type Render = (values: Values) => string

/** Half of a surrogate pair is replaced, as it is on its way to Rust. */
function textOf(value: Values[string]): string {
  return typeof value === 'string' ? value.toWellFormed() : String(value ?? '').toWellFormed()
}

/**
 * For a template that Rust has found to be only text and values, which cost less to join here than
 * a call does.
 */
function joiner({ texts, variables }: Join, names: string[]): Render | undefined {
  const terms = variables.map((variable, at) => {
    const name = JSON.stringify(names[variable])
    return ` + (has.call(values, ${name}) ? textOf(values[${name}]) : '') + texts[${at + 1}]`
  })
  const make = generate<(...args: unknown[]) => Render>(
    ['texts', 'textOf', 'has'],
    `return (values) => texts[0]${terms.join('')}`,
  )
  return make?.(texts, textOf, Object.prototype.hasOwnProperty)
}

function inRust(template: CompiledTemplate, names: string[]): Render {
  return (values) => {
    let text = ''
    for (const name of names) {
      const value = Object.hasOwn(values, name) ? values[name] : undefined
      text += packed(value === undefined || value === null ? undefined : String(value))
    }
    return template.render(text)
  }
}

/** Past so many values, the code for a join would be too long for V8 to optimise. */
const MAX_JOINED = 256

/**
 * Text with `{name}` and `{name|modifier:argument}` in it, compiled once. An absent value is empty.
 * @example new Template('Hello, {name|upper}!').render({ name: 'Ada' })
 */
export class Template {
  readonly #render: Render

  constructor(source: string) {
    check('Template: the source', source, is.string)
    const template = currentEngine().compileTemplate(source)
    const [{ join }, names] = [template, template.variables.map(([, name]) => asKey(name))]
    this.#render =
      (join && join.variables.length <= MAX_JOINED && joiner(join, names)) ||
      inRust(template, names)
  }

  /** Only the object's own keys count. */
  render(values: Values = {}): string {
    return this.#render(values)
  }
}
