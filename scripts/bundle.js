// Bundles the browser code and styles of the report and the dashboard into dist/browser.
import { readFileSync } from 'node:fs';
import { build } from 'esbuild';

const LIBRARIES = { report: ['uPlot'], dashboard: ['uPlot', 'morphdom'] };

const licenceOf = (library) =>
  `/*! Contains ${library}.\n\n${readFileSync(`node_modules/${library.toLowerCase()}/LICENSE`, 'utf8').replaceAll('\r', '')}*/`;

for (const [name, libraries] of Object.entries(LIBRARIES)) {
  await build({
    entryPoints: [`src/${name}/browser/${name}.ts`, `src/${name}/browser/${name}.css`],
    outdir: 'dist/browser',
    bundle: true,
    minify: true,
    target: 'es2022',
    banner: { js: libraries.map(licenceOf).join('\n') },
    logLevel: 'warning',
  });
}
