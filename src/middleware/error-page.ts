// The page that shows a developer an error. Every value passes through `escapeHtml`, and the page
// may run no script.

import { readFile } from 'node:fs/promises'
import { fileURLToPath } from 'node:url'

import { messageOf } from '../errors.ts'
import { isOwnCode } from '../package.ts'
import { isError } from '../realms.ts'
import type { RacklineRequest } from '../types.ts'

export const PAGE_HEADERS = {
  'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'",
  'cache-control': 'no-store',
}

const MAX_CAUSES = 5
const LINES_AROUND = 4
const MAX_LINE_LENGTH = 300
const FRAME =
  /^\s+at (?:async )?(?:[^(]*\()?((?:file:|\/|[A-Za-z]:\\).*\.[cm]?[jt]sx?)(?:\?.*)?:(\d+):\d+\)?$/

const STYLE = `
  :root { color-scheme: light dark; font: 15px/1.5 system-ui, sans-serif }
  body { max-width: 64rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
  h1 { font-size: 1.4rem; white-space: pre-wrap } h1 b { color: #d33 } h2 { font-size: 1.1rem }
  pre, p, table { font: 13px/1.6 ui-monospace, monospace; margin: .4rem 0 } p.other { opacity: .6 }
  pre { background: #8881; padding: .5rem 0; overflow-x: auto; margin-bottom: 1rem } pre > * { display: block; padding: 0 .75rem }
  mark { background: #d333; color: inherit } th { text-align: left; vertical-align: top; padding-right: 1rem; white-space: nowrap }`

function escapeHtml(text: string): string {
  return text.replace(
    /[&<>"']/g,
    (char) => ({ '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' })[char] ?? '&#39;',
  )
}

/** The lines around a frame in the app's own code. */
async function source(frame: string): Promise<string> {
  const [, place = '', line] = FRAME.exec(frame) ?? []
  const file = place.startsWith('file:') ? fileURLToPath(place) : place
  if (file === '' || isOwnCode(file) || file.includes('node_modules')) return ''
  const first = Math.max(Number(line) - LINES_AROUND, 1)
  const lines = (await readFile(file, 'utf8'))
    .split(/\r?\n/)
    .slice(first - 1, Number(line) + LINES_AROUND)
  const rows = lines.map((text, index) => {
    const tag = first + index === Number(line) ? 'mark' : 'span'
    return `<${tag}>${String(first + index).padStart(4)}  ${escapeHtml(text.slice(0, MAX_LINE_LENGTH))}</${tag}>`
  })
  return `<pre>${rows.join('')}</pre>`
}

async function section(error: unknown, lead: string): Promise<string> {
  const message = messageOf(error)
  const { name, stack = '' } = isError(error) ? error : { name: 'Thrown' }
  // The message may hold a client's text, which must not pass for a frame and name a file to show.
  const frames = String(stack)
    .replace(message, '')
    .split('\n')
    .filter((line) => /^\s+at /.test(line))
  const shown = frames.map(async (frame) => {
    const lines = await source(frame).catch(() => '')
    return `<p${lines ? '' : ' class="other"'}>${escapeHtml(frame.trim())}</p>${lines}`
  })
  return `<h1>${lead}<b>${escapeHtml(String(name))}</b> ${escapeHtml(message)}</h1>${(await Promise.all(shown)).join('')}`
}

export async function errorPage(error: unknown, req: RacklineRequest): Promise<string> {
  const chain = [error]
  for (let link = error; isError(link) && link.cause !== undefined && chain.length <= MAX_CAUSES;)
    chain.push((link = link.cause))
  const sections = await Promise.all(
    chain.map((link, index) => section(link, index === 0 ? '' : 'Caused by ')),
  )
  const rows = Object.entries(req.headers).map(([name, value]) => {
    return `<tr><th>${escapeHtml(name)}<td>${/cookie|authorization/.test(name) ? '(hidden)' : escapeHtml(String(value))}`
  })
  return `<!doctype html>
<html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>${escapeHtml(messageOf(error))}</title><style>${STYLE}</style>
${sections.join('\n')}
<h2>${escapeHtml(`${req.method} ${req.url}`)}</h2><table>${rows.join('')}</table>`
}
