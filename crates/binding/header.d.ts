// Generated from crates/binding by `npm run build:addon`.

type Dispatch = (event: number, ...args: never[]) => void
type Payload = string | Uint8Array | number | null | undefined
type StoreAnswer = (isUp: number, value?: string) => void
