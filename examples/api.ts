// A JSON API with validated routes, a token, problem replies and an OpenAPI document. api.test.ts
// tests it. Run it with `npx rackline examples/api.ts`. With REDIS_URL, all workers share the rate
// limit.

import * as r from 'rackline'
import { z } from 'zod'

const {
  API_TOKEN = 'letmein',
  APP_ORIGIN = 'https://app.example.com',
  RATE_LIMIT = '100',
  REDIS_URL,
} = process.env
const store = REDIS_URL ? r.redisStore({ url: REDIS_URL }) : undefined

const Kind = z.enum(['cat', 'dog', 'rabbit'])
const NewPet = z
  .object({ name: z.string().min(1).max(100), kind: Kind, age: z.int().min(0).optional() })
  .meta({ id: 'NewPet' })
const Pet = NewPet.extend({ id: z.int() }).meta({ id: 'Pet' })
const params = z.object({ id: z.int().positive() })
const query = z.object({ kind: Kind.optional(), limit: z.int().min(1).max(100).default(20) })

type Pet = z.infer<typeof Pet>

/** Stands in for your database. */
const pets = new Map<number, Pet>()
let lastId = 0

function findPet(id: number): Pet {
  const pet = pets.get(id)
  if (!pet) throw new r.HttpError(404, 'No such pet', { details: { id } })
  return pet
}

const petRoutes = r
  .rackline()
  .use(r.bearerAuth({ tokens: [API_TOKEN] }))
  .get('/', { operationId: 'listPets', query, responses: { 200: z.array(Pet) } }, (req) => {
    const { kind, limit } = req.valid.query
    return r.json([...pets.values()].filter((pet) => !kind || pet.kind === kind).slice(0, limit))
  })
  .post('/', { operationId: 'addPet', body: NewPet, responses: { 201: Pet } }, (req) => {
    const pet = { id: ++lastId, ...req.valid.body }
    pets.set(pet.id, pet)
    return r.json(pet, { status: 201, headers: { location: `/pets/${pet.id}` } })
  })
  .get(
    '/:id',
    { operationId: 'showPet', params, responses: { 200: Pet, 404: 'No such pet' } },
    (req) => r.json(findPet(req.valid.params.id)),
  )
  .delete(
    '/:id',
    { operationId: 'removePet', params, responses: { 204: 'Removed', 404: 'No such pet' } },
    (req) => {
      pets.delete(findPet(req.valid.params.id).id)
      return [204, {}]
    },
  )

/** `rackline openapi` reads this too. */
export const openapi = { title: 'Pets', version: '1.0.0' }

const app = r
  .rackline()
  .use(r.requestId(), r.accessLog({ format: 'json', skipPaths: ['/health'] }))
  .get('/health', { responses: { 200: 'The server is up' } }, r.respond(200, {}, 'ok'))
  .use(r.cors({ origins: [APP_ORIGIN] }), r.errorHandler({ format: 'problem' }))
  .use(r.rateLimit({ requests: Number(RATE_LIMIT), seconds: 60, store }))
  .mount('/pets', petRoutes)

const document = app.openapi(openapi)

export default app.get('/openapi.json', () => r.json(document))
