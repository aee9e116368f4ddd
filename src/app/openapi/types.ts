import type { JsonSchema } from '../../schema/json-schema.ts'

/** OpenAPI's Info Object, and the document's `servers`. */
export interface OpenApiInfo {
  title: string
  version: string
  description?: string
  servers?: { url: string; description?: string }[]
  [member: string]: unknown
}

export type Content = Record<string, { schema: JsonSchema }>

export interface Parameter {
  name: string
  in: 'path' | 'query'
  required?: boolean
  description?: string
  schema: JsonSchema
}

export interface Operation {
  summary?: string
  description?: string
  tags?: string[]
  operationId?: string
  parameters?: Parameter[]
  requestBody?: { required: boolean; content: Content }
  responses: Record<string, { description: string; content?: Content }>
  security?: Record<string, string[]>[]
}

/** An OpenAPI 3.1 document, as plain JSON. */
export type OpenApiDocument = {
  openapi: string
  info: OpenApiInfo
  servers?: OpenApiInfo['servers']
  paths: Record<string, Record<string, Operation>>
  components: {
    schemas: Record<string, JsonSchema>
    securitySchemes: Record<string, Record<string, string>>
  }
}
