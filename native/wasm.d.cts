/** The module of crates/wasm, which `npm run build:wasm` writes as Base64 so that every bundler can take it. */
declare const base64: string
export = base64
