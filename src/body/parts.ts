// A multipart form as a stream of parts.

import { isHttpError } from '../http-error.ts'
import type { Part } from '../types.ts'
import { parseFailure } from './failure.ts'
import type { Parameterised } from './media-type.ts'
import type { BodyMemory } from './memory.ts'
import { namesCharset, type PartHead, readHead } from './part-head.ts'
import { partIsGone, type RawPart, type Source, Splitter } from './splitter.ts'

const MAX_CHARSET_BYTES = 64

type Chunks = AsyncGenerator<Buffer, void, undefined>

/** The body's own failures, and the program's mistakes, stay what they are. */
function asFailure(error: unknown): unknown {
  return isHttpError(error) || 'code' in Object(error)
    ? error
    : parseFailure('multipart/form-data', error)
}

async function* fromBase64(chunks: Chunks): Chunks {
  let text = ''
  for await (const chunk of chunks) {
    text += chunk.toString('latin1').replace(/[^\w+/-]/g, '')
    const whole = text.length - (text.length % 4)
    yield Buffer.from(text.slice(0, whole), 'base64')
    text = text.slice(whole)
  }
  yield Buffer.from(text, 'base64')
}

/** One part's bytes, which are there for one reader until the next part is asked for. */
class PartBody {
  readonly #splitter: Splitter
  readonly #raw: RawPart
  #isTaken = false
  #isSkipped = false
  #reading: Promise<unknown> | undefined

  constructor(splitter: Splitter, raw: RawPart) {
    this.#splitter = splitter
    this.#raw = raw
  }

  async *chunks(): Chunks {
    const wasTaken = this.#isTaken
    this.#isTaken = true
    for (;;) {
      if (wasTaken || this.#isSkipped) throw partIsGone()
      const chunk = await (this.#reading = this.#splitter.read(this.#raw)).catch(
        (error: unknown) => {
          throw asFailure(error)
        },
      )
      if (chunk === undefined) return
      yield chunk
    }
  }

  async skip(): Promise<void> {
    this.#isSkipped = true
    await this.#reading
    while (await this.#splitter.read(this.#raw));
  }
}

function toPart(
  { name, filename, type, isBase64, decode }: PartHead,
  read: () => Chunks,
  gather: (chunks: Chunks) => Promise<Buffer>,
): Part {
  const chunks = (): Chunks => (isBase64 ? fromBase64(read()) : read())
  let text: Promise<string> | undefined
  return {
    name,
    filename,
    type: type ?? 'text/plain',
    body: { [Symbol.asyncIterator]: chunks },
    text: () => (text ??= gather(chunks()).then(decode)),
  }
}

/** `limit` is for each part that is read as text. */
export async function* streamParts(
  source: Source,
  { parameters, assumed }: Parameterised,
  limit: number,
  memory: BodyMemory,
): AsyncGenerator<Part, void, undefined> {
  const gather = (chunks: Chunks, most = limit): Promise<Buffer> =>
    memory.collect(chunks, () => most, false)
  let splitter: Splitter | undefined
  let charset = parameters.get('charset') ?? ''
  try {
    splitter = new Splitter(source, parameters.get('boundary'))
    for (let raw; (raw = await splitter.nextPart());) {
      if (namesCharset(raw)) {
        const bytes = await gather(new PartBody(splitter, raw).chunks(), MAX_CHARSET_BYTES)
        charset = bytes.toString()
        raw.chunks.push(bytes)
      }
      const body = new PartBody(splitter, raw)
      yield toPart(readHead(raw, charset, assumed), () => body.chunks(), gather)
      await body.skip()
    }
  } catch (error) {
    throw asFailure(error)
  } finally {
    splitter?.close()
  }
}
