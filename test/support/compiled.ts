/** For tests that start the admission thread. It runs from dist/, which importing this brings up to date. */
import { compiledMain } from '../../bin/compile.js';

compiledMain();
