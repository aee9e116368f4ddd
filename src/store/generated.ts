// Generated from the Rust source by `npm run generate`. Edit that source, and not this file.

/** A length of time, written in milliseconds. */
export type Millis = number

export interface RedisStoreOptions {
  /** Such as `redis://:password@host:6379/0`, or `rediss://` for TLS. */
  url: string
  /**
   * Starts every key.
   * @default 'rackline:'
   */
  prefix?: string
  /** PEM certificates to trust in place of the system's. */
  ca?: string | Uint8Array
  /**
   * Milliseconds for a connection or a command, after which Redis counts as down.
   * @default 1000
   */
  timeout?: Millis
}
