// What needs no server.

export { escapeLog } from '../log/escape.ts'
export { type LogEntry, LogFormat } from './log-format.ts'
export { type PathMatch, PathMatcher } from './path-matcher.ts'
export { Template } from './template.ts'
