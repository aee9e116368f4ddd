// Makes the layers that run in Rust. Their options are checked there.

import type { NativeLayer } from '../../native/binding.cjs'
import { type Traits, routedOnly, withTraits } from '../app/layer.ts'
import { native } from '../bridge/native.ts'
import { isInRequest } from '../dispatch/events.ts'
import type { Hook } from '../dispatch/hook.ts'
import { warnOnce } from '../errors.ts'
import { encodeOptions, hintingAtUnset } from '../options.ts'
import { RequestView } from '../request/request.ts'
import type { Handler, Middleware } from '../types.ts'
import type { BuiltinOptions } from './generated.ts'

/**
 * A template that is compiled during a request may hold a client's text, which could name the
 * client's credentials.
 */
function compileLayer(name: string, json: string, isUntrusted: boolean): NativeLayer {
  if (isUntrusted) {
    warnOnce(
      'RACKLINE_DYNAMIC_TEMPLATE',
      `${name}() compiled a template during a request, so text from the request may be read as {names}. Such a template ` +
        "can't read Cookie or Authorization. To redirect to a computed URL, return redirectTo(url); otherwise make the " +
        'template once, at set-up.',
    )
  }
  return new native.NativeLayer(name, json, isUntrusted)
}

/** Middleware that runs in Rust, where its options are checked. */
export function builtin<Name extends keyof BuiltinOptions>(
  name: Name,
  options: BuiltinOptions[Name],
  hook?: Hook,
  traits: Partial<Traits> = {},
): Middleware {
  const isUntrusted = traits.hasTemplate === true && isInRequest()
  const layer = hintingAtUnset(options, () =>
    compileLayer(name, encodeOptions(options), isUntrusted),
  )
  return routedOnly({ label: `${name}()`, builtin: layer, hook, ...traits })
}

/** A handler that runs in Rust. JS code may also call it. */
export function builtinHandler<Name extends keyof BuiltinOptions>(
  name: Name,
  options: BuiltinOptions[Name],
  { hasTemplate = false, label = `${name}()` }: Partial<Traits> = {},
): Handler<unknown> {
  const [json, madeAt] = [encodeOptions(options), native.freshId()]
  let isUntrusted = hasTemplate && isInRequest()
  let layer = compileLayer(name, json, isUntrusted)
  const run: Handler = (req) => {
    const call = RequestView.call(req)
    // After an await nothing says that a request is running, but an app's set-up comes before its
    // first request.
    if (hasTemplate && !isUntrusted && madeAt > call.servingSince)
      layer = compileLayer(name, json, (isUntrusted = true))
    return call.delegate(RequestView.offset(req), layer)
  }
  return withTraits(run as Handler<unknown>, { label, builtin: layer })
}
