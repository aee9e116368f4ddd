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
  return [head, head.map(() => '---'), ...rows]
    .map((row) => `| ${row.map(cell).join(' | ')} |`)
    .join('\n')
}

/** The CPU time per request of everything in a comparison. */
export function cpuTable(title, result) {
  return table(
    [title, 'CPU time per request, µs'],
    result.labels.map((label) => [label, result.of(label)]),
  )
}

/** Each row is a figure's name and its ratio. */
export function ratios(...rows) {
  return table(['comparison', 'ratio'], rows)
}
