// A site: an HTTPS redirect, static files, compression, and a login with a session and CSRF
// protection. Run it with `npx rackline examples/site.js --cert cert.pem --key key.pem`, and log in
// with the password "letmein".

import { randomBytes } from 'node:crypto'

import * as r from 'rackline'

const { SESSION_SECRET = randomBytes(32).toString('hex'), PASSWORD = 'letmein' } = process.env

const page = (body, status) =>
  r.html(
    `<!doctype html><meta charset="utf-8"><title>Site</title><link rel="stylesheet" href="/site.css">${body}`,
    {
      status,
    },
  )
const escaped = (text) => text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`)
const home = () => [303, { location: '/' }]

const LOGIN = `<form method="post" action="/login">
  <label>Name <input name="name" required></label>
  <label>Password <input name="password" type="password" required></label>
  <button>Log in</button>
</form>`

function show({ session }) {
  if (!session.user) return page(LOGIN)
  return page(
    `<h1>Hello, ${escaped(session.user)}</h1><form method="post" action="/logout"><button>Log out</button></form>`,
  )
}

async function logIn(req) {
  const form = await req.formData()
  if (form.get('password') !== PASSWORD) return page(`<p>Wrong password.</p>${LOGIN}`, 401)
  r.renewSession(req)
  req.session.user = String(form.get('name')).slice(0, 100)
  return home()
}

function logOut(req) {
  req.session = null
  return home()
}

export default r
  .rackline()
  .use(r.accessLog(), r.redirectToHttps(), r.securityHeaders(), r.compress())
  .use(r.serveStatic(new URL('public', import.meta.url), { maxAge: 3600 }))
  .use(r.csrf(), r.session({ secret: SESSION_SECRET }))
  .get('/', show)
  .post('/login', r.rateLimit({ requests: 10, seconds: 60 }), logIn)
  .post('/logout', logOut)
