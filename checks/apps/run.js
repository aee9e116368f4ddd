// Usage: npm run check:apps
// Rackline with the frameworks, tools and browser that are too large for the ava suite.

import './frameworks.js'
import './openapi.js'
import './browser.js'
import './chat.js'
