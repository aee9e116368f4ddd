// Objects whose keys come from outside.

/** Sets a key that a client may have chosen, so that `__proto__` is plain data. */
export function defineOwn<T>(record: Record<string, T>, key: string, value: NoInfer<T>): void {
  if (key !== '__proto__') record[key] = value
  else
    Object.defineProperty(record, key, {
      value,
      enumerable: true,
      writable: true,
      configurable: true,
    })
}

/** Sets a key, or makes a list of one that is there already. */
export function addValue<T>(record: Record<string, T | T[]>, key: string, value: T): void {
  const known = Object.hasOwn(record, key) ? record[key] : undefined
  if (Array.isArray(known)) known.push(value)
  else defineOwn(record, key, known === undefined ? value : [known, value])
}

/** A repeated key gives a list. */
export function toRecord<T>(entries: Iterable<[string, T]>): Record<string, T | T[]> {
  const record: Record<string, T | T[]> = {}
  for (const [key, value] of entries) addValue(record, key, value)
  return record
}

/** The same text as V8 keeps it for a key, which saves looking that up at each use. */
export function asKey(name: string): string {
  return Object.keys({ [name]: 0 })[0]!
}
