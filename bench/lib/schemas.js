import { z } from 'zod'

export const Items = z.array(
  z.object({ id: z.int(), name: z.string().min(1), price: z.number(), tags: z.array(z.string()) }),
)
