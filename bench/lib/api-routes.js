// The routes of a made-up service for hosting code, shaped like real ones: shared prefixes,
// literals beside captures, and depths from one segment to eight.

const under = (prefix, paths) =>
  paths.split(/\s+/).map((path) => prefix + (path === '.' ? '' : `/${path}`))

export const API_ROUTES = [
  ...under('', 'health version metrics login logout signup'),
  ...under(
    '/v1/me',
    '. emails keys keys/:key tokens tokens/:token notifications notifications/:thread stars settings',
  ),
  ...under('/v1/search', 'code issues projects users'),
  ...under(
    '/v1/users',
    '. :user :user/followers :user/following :user/projects :user/events :user/events/public',
  ),
  ...under(
    '/v1/orgs/:org',
    '. members members/:user teams teams/:team teams/:team/members/:user invitations billing',
  ),
  ...under(
    '/v1/projects/:owner/:project',
    '. branches branches/:branch branches/:branch/protection tags forks readme',
  ),
  ...under('/v1/projects/:owner/:project/commits', '. :sha :sha/comments :sha/statuses'),
  ...under(
    '/v1/projects/:owner/:project/issues',
    '. comments :issue :issue/comments :issue/comments/:comment :issue/labels',
  ),
  ...under(
    '/v1/projects/:owner/:project/pulls',
    '. :pull :pull/files :pull/merge :pull/reviews :pull/reviews/:review',
  ),
  ...under(
    '/v1/projects/:owner/:project/releases',
    '. latest :release :release/assets :release/assets/:asset',
  ),
  ...under(
    '/v1/projects/:owner/:project/pipelines',
    '. :pipeline :pipeline/jobs :pipeline/jobs/:job',
  ),
  ...under('/v1/projects/:owner/:project/hooks', '. :hook :hook/deliveries'),
]

const WORDS = {
  user: 'ada-l',
  owner: 'example-org',
  org: 'example-org',
  project: 'billing-service',
  branch: 'main',
}

/** A path for route `index`, or past the table's end one that matches nothing. */
export function apiPath(index, n) {
  const route = API_ROUTES[index] ?? `${API_ROUTES[index % API_ROUTES.length]}/no/such/thing/here`
  return route.replace(
    /:(\w+)/g,
    (_, name) => WORDS[name] ?? (name === 'sha' ? `${n}`.padEnd(40, '9f3c') : 1000 + n),
  )
}
