// What is known of the installed package. rolldown.config.js fills in the constants.

declare const PACKAGE_VERSION: string
declare const PACKAGE_PLATFORMS: string[]

export const VERSION: string = PACKAGE_VERSION

/** Those that have a package of their own, such as `linux-x64-gnu`. */
export const PLATFORMS: string[] = PACKAGE_PLATFORMS

/** The folder of the package's code. In an app's bundle it is that bundle's, or unknown. */
export const OWN_FOLDER: string | undefined = typeof __dirname === 'string' ? __dirname : undefined

/** Whether a path, or a line of a stack, is in one of the package's files. */
export function isOwnCode(text: string): boolean {
  return OWN_FOLDER !== undefined && text.includes(OWN_FOLDER) && /\.cjs\b/.test(text)
}
