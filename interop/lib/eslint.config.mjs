// @ts-check
import js from '@eslint/js';

export default [
  js.configs.recommended,
  {
    languageOptions: { sourceType: 'commonjs' },
    rules: { 'no-undef': 'off', eqeqeq: 'error', 'prefer-const': 'error' }, // tsc checks names
  },
];
