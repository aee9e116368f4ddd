// Trains the engines that work without a server.

import { escapeLog, LogFormat, PathMatcher, Template } from '../../dist/index.js'

const KINDS = ['books', 'members', 'loans', 'branches', 'authors', 'events', 'fines', 'rooms']
const SHAPES = ['', '/:key', '/:key/history', '/:key/notes/:note', '/files/*']

export function trainEngines() {
  const matcher = new PathMatcher(
    KINDS.flatMap((kind) => SHAPES.map((shape) => `/v3/${kind}${shape}`)),
  )
  const formats = ['combined', 'json'].map((format) => new LogFormat(format))
  const template = new Template('/v3/{kind|lower}?q={text|encode}')
  for (let n = 0; n < 60_000; n++) {
    const [kind, shape] = [KINDS[n % 9] ?? 'other', SHAPES[n % SHAPES.length]]
    const url = `/v3/${kind}${shape.replace(/:\w+|\*/g, n % 50 ? `k${n}` : 'a%20b')}`
    matcher.match(url)
    matcher.test(`${url}?full=1`)
    if (n % 4) continue
    const headers = { 'user-agent': 'Catalogue/2.1 (Linux)', referer: 'https://library.test/' }
    formats[(n / 4) % 2].format({
      method: 'GET',
      url,
      httpVersion: '1.1',
      status: 200,
      bodyBytes: n,
      headers,
    })
    escapeLog(template.render({ kind, text: `volume "${n}"` }))
  }
}
