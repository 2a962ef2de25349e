// node bench/report.mjs <results.json>
// Puts a run of `npm run bench -- --json <file>` into docs/performance.md, between its two marks, and draws the chart.
import fs from 'node:fs';

const { machine, results } = JSON.parse(fs.readFileSync(process.argv[2], 'utf8'));
const docs = new URL('../docs/', import.meta.url);
const figure = (value) => Number(value.toPrecision(value >= 100 ? 3 : 2)).toLocaleString('en-US');
const cost = (value) => Number(value.toPrecision(3)).toLocaleString('en-US', { maximumSignificantDigits: 3 });
const isMet = ({ ratio, atLeast }) => ratio >= atLeast;

function row(result) {
  const { name, unit, medians, peer, ratio, atLeast, aim } = result;
  const target = `${atLeast ? `${atLeast}×` : 'none'}${aim ? ` (${aim}×)` : ''}${isMet(result) ? '' : ', **missed**'}`;
  const cells = [
    name,
    `${cost(medians.fslatch)} ${unit}`,
    `${peer}: ${cost(medians[peer])}`,
    `**${figure(ratio)}×**`,
    target,
  ];
  return `| ${cells.join(' | ')} |`;
}

function chart() {
  const [labels, plot, line, top] = [450, 420, 20, 34];
  const ticks = [0.1, 1, 10, 100, 1000];
  const x = (ratio) => Math.round(labels + (plot * (Math.log10(Math.max(ratio, 0.1)) + 1)) / (ticks.length - 1));
  const bottom = top + results.length * line;
  const text = (at, y, anchor, words) =>
    `<text x="${at}" y="${y}" text-anchor="${anchor}">${words.replaceAll('&', '&amp;').replaceAll('<', '&lt;')}</text>`;
  const grid = ticks.map(
    (tick) =>
      `<path d="M${x(tick)} ${top - 6}V${bottom}" stroke="#ccc"/>${text(x(tick), top - 12, 'middle', `${tick}×`)}`,
  );
  const bars = results.map((result, index) => {
    const { name, ratio, atLeast } = result;
    const y = top + index * line + line / 2;
    return [
      text(labels - 10, y + 4, 'end', name),
      `<path d="M${x(1)} ${y}H${x(ratio)}" stroke="${isMet(result) ? '#2b7bb9' : '#e08a1e'}" stroke-width="12"/>`,
      atLeast ? `<path d="M${x(atLeast)} ${y - 8}v16" stroke="#000" stroke-width="2"/>` : '',
      text(x(Math.max(ratio, atLeast, 1)) + 6, y + 4, 'start', `${figure(ratio)}×`),
    ].join('');
  });
  const key = text(
    labels + plot,
    bottom + 20,
    'end',
    'Right of 1× is faster than the other side. The tick is the target; orange missed it.',
  );
  const size = `width="${labels + plot + 50}" height="${bottom + 32}"`;
  const parts = [`<rect ${size} fill="#fff"/>`, ...grid, ...bars, key];
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12">\n${parts.join('\n')}\n</svg>\n`;
}

const table = ['| Job | fslatch | Against | Ratio | Target (aim) |', '|---|---|---|---|---|', ...results.map(row)];
const page = new URL('performance.md', docs);
const filled = (_, begin, end) => `${begin}\n${machine}.\n\n${table.join('\n')}\n${end}`;
fs.writeFileSync(page, fs.readFileSync(page, 'utf8').replace(/(<!-- results -->).*(<!-- \/results -->)/s, filled));
fs.writeFileSync(new URL('performance.svg', docs), chart());
