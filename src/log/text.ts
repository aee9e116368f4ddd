/** A value as a log shows it; `undefined` where it is absent. */
export function logText(value: unknown): string | undefined {
  if (value === undefined || value === null || typeof value === 'string') return value ?? undefined
  if (Array.isArray(value)) return value.join(', ')
  if (value instanceof Date) return value.toJSON()
  const text =
    typeof value === 'object' &&
    (value.toString ?? Object.prototype.toString) === Object.prototype.toString
  return text ? JSON.stringify(value) : String(value)
}
