import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';
import noImportCircles from './scripts/no-import-circles.js';

/** Each folder, and the folders it may import. docs/architecture.md gives the reasons. */
const ROOMS = {
  'src/core': [],
  'src/transport': ['core'],
  drivers: ['core', 'transport'],
  procedures: ['core'],
  simulator: ['core', 'transport', 'drivers'],
  'src/plan': ['core', 'import'],
  'src/store': ['core'],
  'src/bench': ['core', 'store'],
  'src/run': ['core', 'procedures', 'store', 'bench'],
  'src/preflight': ['core', 'procedures', 'store', 'bench', 'run'],
  'src/host': [
    'core',
    'transport',
    'drivers',
    'procedures',
    'simulator',
    'plan',
    'store',
    'alerts',
    'bench',
    'run',
    'preflight',
  ],
  'src/dry-run': ['core', 'simulator', 'store', 'bench', 'run', 'host'],
  'src/analysis': ['core'],
  'src/import': ['core'],
  'src/fit': ['core', 'analysis'],
  'src/export': ['core', 'analysis'],
  'src/alerts': ['core'],
  'src/report': ['core', 'store', 'analysis', 'fit'],
  'src/dashboard': ['core', 'store', 'analysis', 'report'],
};
const nameOf = (folder) => folder.replace('src/', '');
const EVERY_ROOM = [...Object.keys(ROOMS).map(nameOf), 'cli', 'library'];

const importRule = Object.entries(ROOMS).map(([folder, allowed]) => {
  const closed = EVERY_ROOM.filter((room) => room !== nameOf(folder) && !allowed.includes(room));
  const pattern = {
    regex: `^(\\.\\./)+(src/)?(${closed.join('|')})/`,
    message: `${folder} may import only: ${allowed.join(', ') || 'itself'}.`,
  };
  return { files: [`${folder}/**`], rules: { 'no-restricted-imports': ['error', { patterns: [pattern] }] } };
});

export default defineConfig(
  { ignores: ['dist', 'runs'] },
  js.configs.recommended,
  {
    files: ['**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    rules: {
      '@typescript-eslint/no-floating-promises': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/switch-exhaustiveness-check': [
        'error',
        { considerDefaultExhaustiveForUnions: true },
      ],
      eqeqeq: 'error',
    },
  },
  importRule,
  {
    files: ['{src,drivers,procedures,simulator}/**/*.ts'],
    plugins: { local: { rules: { 'no-import-circles': noImportCircles } } },
    // The parts of a cell each name the type `Cell`, which is made of them.
    rules: { 'local/no-import-circles': ['error', { except: ['src/run/cell.ts'] }] },
  },
  {
    // A dry run is evidence only while these folders take all their time from the clock.
    files: ['src/bench/**', 'src/run/**', 'src/preflight/**', 'procedures/**', 'drivers/**'],
    rules: { 'no-restricted-globals': ['error', 'setTimeout', 'setInterval', 'Date', 'performance'] },
  },
  {
    // Tests carry no type annotations.
    files: ['test/**/*.ts'],
    rules: Object.fromEntries(
      [
        'explicit-module-boundary-types',
        'no-unsafe-argument',
        'no-unsafe-assignment',
        'no-unsafe-call',
        'no-unsafe-member-access',
        'no-unsafe-return',
      ].map((rule) => [`@typescript-eslint/${rule}`, 'off']),
    ),
  },
  {
    files: ['**/*.js', '**/*.mjs', '**/*.cjs'],
    languageOptions: { globals: { console: 'readonly', process: 'readonly', URL: 'readonly' } },
  },
);
