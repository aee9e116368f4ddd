// Standard Schema, the interface that zod, valibot and arktype share, as far as Rackline uses it.

import type { Awaitable } from '../types.ts'

export interface Issue {
  readonly message: string
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined
}

export function keysOf({ path = [] }: Issue): PropertyKey[] {
  return Array.from(path, (segment) => (typeof segment === 'object' ? segment.key : segment))
}

/** It has failed if it has `issues`. Some libraries give a `value` then too. */
export interface Result {
  readonly value?: unknown
  readonly issues?: readonly Issue[] | undefined
}

/** A schema of any library that implements Standard Schema. */
export interface Schema<Output = unknown> {
  readonly '~standard': {
    readonly vendor: string
    readonly validate: (value: unknown) => Awaitable<Result>
    readonly types?: { readonly output: Output } | undefined
  }
}

export type OutputOf<S extends Schema> = NonNullable<S['~standard']['types']>['output']

/** An arktype schema is a function. */
export function isSchema(value: unknown): value is Schema {
  return (
    typeof (value as Partial<Schema> | null | undefined)?.['~standard']?.validate === 'function'
  )
}
