import type { CompiledTemplate } from '#native'
import { native } from '../bridge/native.ts'
import { asKey } from '../message/headers.ts'
import { check, is } from '../options.ts'
import { packed } from './values.ts'

/**
 * Text with `{name}` and `{name|modifier:argument}` in it, compiled once. An absent value is empty.
 * @example new Template('Hello, {name|upper}!').render({ name: 'Ada' })
 */
export class Template {
  readonly #template: CompiledTemplate
  readonly #names: string[]

  constructor(source: string) {
    check('Template: the source', source, is.string)
    this.#template = native.compileTemplate(source)
    this.#names = this.#template.variables.map(([, name]) => asKey(name))
  }

  /** Only the object's own keys count. */
  render(values: Readonly<Record<string, string | number | boolean | bigint | null | undefined>> = {}): string {
    let text = ''
    for (const name of this.#names) {
      const value = Object.hasOwn(values, name) ? values[name] : undefined
      text += packed(value === undefined || value === null ? undefined : String(value))
    }
    return this.#template.render(text)
  }
}
