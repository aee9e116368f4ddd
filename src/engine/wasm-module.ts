// An instance of the WebAssembly module, and the passing of text through its memory.

/** The functions of crates/wasm/src/lib.rs. */
interface Exports {
  memory: { buffer: ArrayBuffer }
  input(units: number): number
  output(): number
  set_up(units: number): number
  release(handle: number): void
  find(handle: number, units: number, from: number): number
  render(handle: number, units: number, timeMs: number, durationMs: number): number
  escape(units: number, isBytes: number): number
}

/** TypeScript has these only in its library for browsers. */
declare const WebAssembly: {
  Module: new (bytes: Uint8Array) => object
  Instance: new (module: object) => { exports: Exports }
}

const MIN_INPUT_UNITS = 4096

function fromBase64(base64: string): Uint8Array {
  const text = atob(base64)
  const bytes = new Uint8Array(text.length)
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at)
  return bytes
}

export class WasmModule {
  readonly exports: Exports
  readonly #decoder = new TextDecoder('utf-8', { ignoreBOM: true })
  #inputAt = 0
  #inputUnits = 0
  // A view becomes empty when the memory grows.
  #units = new Uint16Array()
  #words = new Uint32Array()

  constructor(base64: string) {
    this.exports = new WebAssembly.Instance(new WebAssembly.Module(fromBase64(base64))).exports
  }

  /** Sets the next call's input, and gives its length. */
  write(text: string | Uint8Array): number {
    const { length } = text
    if (length >= this.#inputUnits) {
      this.#inputUnits = Math.max(length * 2, MIN_INPUT_UNITS)
      this.#inputAt = this.exports.input(this.#inputUnits) >>> 1
    }
    if (this.#units.length === 0) this.#units = new Uint16Array(this.exports.memory.buffer)
    const units = this.#units
    const start = this.#inputAt
    if (typeof text !== 'string') units.set(text, start)
    else for (let at = 0; at < length; at++) units[start + at] = text.charCodeAt(at)
    return length
  }

  /** The last call's output. */
  read(length: number): string {
    return this.#decoder.decode(
      new Uint8Array(this.exports.memory.buffer, this.exports.output() >>> 0, length),
    )
  }

  /** The whole memory. */
  words(): Uint32Array {
    if (this.#words.length === 0) this.#words = new Uint32Array(this.exports.memory.buffer)
    return this.#words
  }
}
