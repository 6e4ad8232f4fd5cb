#!/usr/bin/env node
import { pathToFileURL } from 'node:url';
import { compiledMain } from './compile.js';

await import(pathToFileURL(compiledMain()).href);
