// One thread of a pool: loads the module, and answers what the pool sends.

import { parentPort, workerData } from 'node:worker_threads'

import { traitsOf } from '../app/layer.ts'
import { loadApp } from '../app/load.ts'
import { bindEventStream } from '../dispatch/bind-reply.ts'
import { Exchange } from '../request/exchange.ts'
import { writeFields } from '../message/field-lines.ts'
import { Head } from '../request/head.ts'
import type { IncomingBody } from '../stream/incoming.ts'
import { codedError, ignore, report } from '../errors.ts'
import { closeBody } from '../message/body.ts'
import { isRelayed, trustedHeaders } from '../message/relay.ts'
import { checked } from '../message/reply.ts'
import { RequestView, type Call } from '../request/request.ts'
import type { Body, Handler, State } from '../types.ts'
import { asHandler } from './app-handler.ts'
import { Link, type LinkMessage, toFailure } from './link.ts'

const link = new Link((message) => parentPort!.postMessage(message))
const running = new Map<number, Exchange>()

const standIn: Pick<Call, 'id' | 'servingSince' | 'builtins' | 'note' | 'report' | 'delegate'> = {
  id: 0,
  servingSince: 0,
  builtins: [],
  note: ignore,
  report: (error) => report('a request on a thread failed', error),
  delegate() {
    throw codedError(
      'RACKLINE_BUILTIN_CALLED',
      "a built-in handler can't be called on a thread. Export an app that has it as a route.",
    )
  },
}

async function answer(
  handler: Handler,
  { id, at, dependencies: inherited }: { id: number; at: number; dependencies: string },
  head: Head,
  exchange: Exchange,
): Promise<void> {
  running.set(id, exchange)
  const end = (failure?: { error: unknown }): void => {
    if (failure) standIn.report(failure.error)
    running.delete(id)
    exchange.body.replySent()
    exchange.body.memory.release()
  }
  let content: Body | undefined
  let endsAtClose = false
  const posted = new Set<string>()
  function dependOn(dependencies: string): void {
    if (dependencies === '' || posted.has(dependencies)) return
    posted.add(dependencies)
    link.post({ kind: 'depends', id, dependencies })
  }
  const call: Call = {
    ...standIn,
    head,
    exchange,
    endAtClose: () => void (endsAtClose = true),
    dependOn,
    inheritedDependencies: () => inherited,
  }
  try {
    const result = handler(new RequestView(call, at))
    exchange.captureScope()
    const reply = await checked(await result)
    content = reply[2]
    bindEventStream(call, content)
    const fields = writeFields(trustedHeaders(reply, traitsOf(handler).sendfile !== undefined))
    const sent = link.send(content, end)
    const marks = {
      isRelayed: isRelayed(reply[1], content),
      endsAtClose,
    }
    link.post({ kind: 'reply', id, status: reply[0], fields, body: sent, ...marks })
    if (typeof sent !== 'number') end()
  } catch (error) {
    closeBody(content)
    link.post({ kind: 'failure', id, failure: toFailure(error) })
    end()
  }
}

function receive(handler: Handler, message: LinkMessage): void {
  if (message.kind === 'abort') return running.get(message.id)?.abort()
  if (message.kind !== 'request') return link.handle(message)
  const sent = link.receive(message.body) as Uint8Array | IncomingBody | undefined
  const head = new Head(message.head, { names: message.names })
  const exchange = new Exchange()
  if (sent !== undefined)
    exchange.setBody(sent instanceof Uint8Array ? Buffer.from(sent.buffer) : sent, head)
  Object.assign(exchange, {
    state: message.state as State,
    parsedBody: message.parsedBody,
    valid: message.valid,
  })
  void exchange.runInScope(() => answer(handler, message, head, exchange))
  setImmediate(link.post, { kind: 'free' })
}

async function start(): Promise<void> {
  const handler = await asHandler(await loadApp(workerData as string))
  const { sendfile, isGuarded } = traitsOf(handler)
  parentPort!.on('message', (message: LinkMessage) => receive(handler, message))
  link.post({ kind: 'free', traits: { sendfile, isGuarded } })
}

// The pool hears of a throw, whatever `--unhandled-rejections` says.
start().catch((error: unknown) =>
  process.nextTick(() => {
    throw error
  }),
)
