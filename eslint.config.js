import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import globals from 'globals';
import typescript from 'typescript-eslint';

const forbidImports = (folder, others) => ({
  files: [`${folder}/**`],
  rules: { 'no-restricted-imports': ['error', { patterns: others.map((other) => `**/${other}/**`) }] },
});

export default defineConfig(
  { ignores: ['dist', 'lib/csi/generated', 'native/build'] },
  js.configs.recommended,
  typescript.configs.recommended,
  { languageOptions: { globals: globals.node } },
  {
    files: ['{cli,crds,lib,node-agent,operator}/**/*.ts'],
    extends: [typescript.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/explicit-module-boundary-types': 'error' },
  },
  {
    files: ['test/**'],
    rules: {
      '@typescript-eslint/no-explicit-any': 'off',
      'no-restricted-syntax': [
        'error',
        {
          selector: "CallExpression[callee.object.name='assert'][callee.property.name='ok'][arguments.length=1]",
          message: 'Give a message, or use ok() of test/support/ok.ts.',
        },
      ],
    },
  },
  {
    files: ['operator/admission/**'],
    rules: {
      'no-restricted-properties': [
        'error',
        ...['Date.now', 'performance.now', 'Math.random'].map((name) => {
          const [object, property] = name.split('.');
          return { object, property, message: 'Admission is pure: pass this in.' };
        }),
      ],
    },
  },
  forbidImports('operator', ['node-agent', 'cli']),
  forbidImports('node-agent', ['operator', 'cli']),
  forbidImports('lib', ['operator', 'node-agent', 'cli']),
  forbidImports('crds', ['operator', 'node-agent', 'cli', 'lib']),
);
