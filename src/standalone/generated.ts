// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

/** In a template's values, the length follows in two halves. */
export const LONG_VALUE = 255

/** What a template can ask for. */
export type VariableKind =
  | 'Method'
  | 'Url'
  | 'Path'
  | 'Query'
  | 'ScriptName'
  | 'PathInfo'
  | 'Route'
  | 'HttpVersion'
  | 'Protocol'
  | 'Host'
  | 'Port'
  | 'Addr'
  | 'PeerAddr'
  | 'RequestId'
  | 'ShortRequestId'
  | 'RequestLength'
  | 'Status'
  | 'BodyBytes'
  | 'UpstreamAddr'
  | 'UpstreamStatus'
  | 'UpstreamTime'
  | 'User'
  | 'Error'
  | 'RequestHeader'
  | 'ResponseHeader'
  | 'Named'
  | 'State'
  | 'Token'
