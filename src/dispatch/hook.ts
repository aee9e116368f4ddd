// Answers what a layer in Rust asks of an option that is a function. Questions and answers cross as
// JSON.

import { andThen } from '../awaitable.ts'
import type { Questions } from '../bridge/generated.ts'
import type { RequestView } from '../request/request.ts'
import type { Awaitable } from '../types.ts'

/** JSON has no `undefined`, so that stands for `null`. */
type Answer<T> = T extends null
  ? null | void
  : T extends readonly (infer Item)[]
    ? Answer<Item>[]
    : T

/** A layer's function for each question that it may ask. */
export type Hook = {
  [Name in keyof Questions]?: (
    req: RequestView,
    question: Questions[Name]['question'],
  ) => Awaitable<Answer<Questions[Name]['answer']>>
}

/** Rust refuses half of a surrogate pair. */
const wellFormed = (_: string, value: unknown): unknown =>
  typeof value === 'string' ? value.toWellFormed() : value

export function answerQuestion(hook: Hook, req: RequestView, text: string): Awaitable<string> {
  const [name, question] = JSON.parse(text) as [keyof Questions, never]
  const answer: Awaitable<unknown> = hook[name]!(req, question)
  return andThen(answer, (value) => JSON.stringify(value ?? null, wellFormed))
}
