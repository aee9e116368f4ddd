// Type tests that also hold for a value of another realm, such as Jest's, and that need nothing of
// Node.

const tagOf = (value: unknown): string => Object.prototype.toString.call(value)

export function isError(error: unknown): error is Error {
  return error instanceof Error || tagOf(error) === '[object Error]'
}

export function isRegExp(value: unknown): value is RegExp {
  return typeof value === 'object' && tagOf(value) === '[object RegExp]'
}

export function isBytes(value: unknown): value is Uint8Array {
  return (
    value instanceof Uint8Array ||
    (ArrayBuffer.isView(value) && tagOf(value) === '[object Uint8Array]')
  )
}

export function isBlob(value: unknown): value is Blob {
  return /^\[object (Blob|File)\]$/.test(tagOf(value))
}
