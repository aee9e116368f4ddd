// Figures as Markdown.

export const ROUNDS = Number(process.env.ROUNDS ?? 9)

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1]
}

function cell(value) {
  if (typeof value !== 'number') return value
  return value.toLocaleString('en-US', {
    maximumFractionDigits: Math.abs(value) >= 100 ? 0 : Math.abs(value) >= 10 ? 1 : 2,
  })
}

export function table(head, rows) {
  return [head, head.map(() => '---'), ...rows].map((row) => `| ${row.map(cell).join(' | ')} |`).join('\n')
}

/** The CPU a request of everything in a comparison. */
export function cpuTable(title, result) {
  return table(
    [title, 'CPU a request, µs'],
    result.labels.map((label) => [label, result.of(label)]),
  )
}

export const atMost = (figure, value, limit, unit = 'x') => [
  figure,
  `≤ ${limit}${unit}`,
  cell(value) + unit,
  value <= limit ? 'met' : '**missed**',
]
export const atLeast = (figure, value, limit, unit = 'x') => [
  figure,
  `≥ ${limit}${unit}`,
  cell(value) + unit,
  value >= limit ? 'met' : '**missed**',
]

export function targets(...rows) {
  return table(['figure', 'target', 'measured', ''], rows)
}
