// An Express app that lets a list of public paths by without a token.

import express from 'express'
import { PathMatcher } from 'rackline'

const open = new PathMatcher(['/health', '/assets/**', '/users/*/avatar.png'])

const app = express()
app.use((req, res, next) => {
  // PathMatcher resolves dot segments and Express doesn't, so a path that has any is never let by.
  const isPublic = open.test(req.path) && !/\/(\.|%2e){1,2}(\/|$)/i.test(req.path)
  if (isPublic || req.get('authorization') === `Bearer ${process.env.TOKEN ?? 'letmein'}`) next()
  else res.sendStatus(401)
})
app.use((req, res) => res.send(`You reached ${req.path}\n`.replaceAll('<', '&lt;')))

const server = app.listen(Number(process.env.PORT ?? 3000), '127.0.0.1', () => {
  console.log(`Listening on http://127.0.0.1:${server.address().port}`)
})
