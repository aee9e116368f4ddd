// A bar chart as SVG, readable on light and dark pages.

export function barChart(title, bars) {
  const most = Math.max(...bars.map(([, value]) => value))
  const rows = bars.map(([label, value], index) => {
    const [y, width] = [36 + index * 28, Math.round((value / most) * 420)]
    return `<text x="130" y="${y + 15}" text-anchor="end">${label}</text>
<rect x="140" y="${y}" width="${width}" height="20" rx="3" fill="${label === 'Rackline' ? '#d9622b' : '#8b949e'}"/>
<text x="${148 + width}" y="${y + 15}">${value.toFixed(1)}</text>`
  })
  return `<svg xmlns="http://www.w3.org/2000/svg" width="620" height="${44 + bars.length * 28}" font-family="sans-serif" font-size="14" fill="#768390" role="img">
<title>${title}</title><text x="140" y="20" font-weight="bold">${title}</text>
${rows.join('\n')}
</svg>
`
}
