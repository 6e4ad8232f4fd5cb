/** Reads what fio's --write_iolog writes: version 3, with a time on each line, or version 2, with waits between. */
import { MiB, formatBytes } from '../../crds/units.ts';
import type { TraceStep } from '../../node-agent/engine/simulator-types.ts';
import { InputError } from '../input-error.ts';
import type { Source } from '../manifests/sources.ts';

export const MOST_IOLOG_BYTES = 64 * MiB;
const MOST_STEPS = 1_000_000;
const MOST_REQUEST_BYTES = 64 * MiB;
const MOST_MICROSECONDS = 1e12;

const OPERATIONS = new Map<string, TraceStep['operation']>([
  ['read', 'Read'],
  ['write', 'Write'],
  ['sync', 'Flush'],
  ['datasync', 'Flush'],
  ['trim', 'Zero'],
]);
const FILE_ACTION = /\s(add|open|close)$/;
/** A file's name may have spaces in it, so the fields are taken from the end. */
const IO_ACTION = /\s(\w+)\s+(\d{1,15})\s+(\d{1,15})$/;

/** The log's files are laid out one after another. `spanBytes` is what they take together. */
export function parseIolog({ name, text }: Source): { steps: TraceStep[]; spanBytes: number } {
  const lines = text.split('\n').map((line) => line.trim());
  const version = /^fio version ([23]) iolog$/.exec(lines[0] ?? '')?.[1];
  if (!version) throw new InputError(`${name}: line 1 must be "fio version 2 iolog" or "fio version 3 iolog"`);

  const files = new Map<string, { sizeBytes: number; steps: TraceStep[] }>();
  const steps: TraceStep[] = [];
  let microseconds = 0;
  for (const [index, line] of lines.entries()) {
    if (index === 0 || line === '' || FILE_ACTION.test(line)) continue;
    const fault = (problem: string): InputError => new InputError(`${name}: line ${index + 1}: ${problem}`);
    const stamp = version === '3' ? /^\d+\s/.exec(line)?.[0] : '';
    const match = IO_ACTION.exec(line.slice(-64));
    const [, action = '', offset = 0, length = 0] = match ?? [];
    const operation = OPERATIONS.get(action);
    if (!match || stamp === undefined || !(operation ?? (action === 'wait' && version === '2'))) {
      throw fault(
        `it must be "${version === '3' ? 'TIME ' : ''}FILE ACTION OFFSET LENGTH", with read, write, sync, datasync or trim`,
      );
    }
    microseconds = operation ? Math.max(microseconds, Number(stamp)) : microseconds + Number(offset);
    if (microseconds > MOST_MICROSECONDS) throw fault('its time is out of range');
    if (!operation) continue;

    const step = { microseconds, operation, offset: Number(offset), length: Number(length) };
    if (operation === 'Flush') [step.offset, step.length] = [0, 0];
    else if (step.length === 0) throw fault('its length is 0');
    else if (step.length > MOST_REQUEST_BYTES && operation !== 'Zero')
      throw fault(`its length is over ${formatBytes(MOST_REQUEST_BYTES)}`);
    if (steps.push(step) > MOST_STEPS) throw fault(`a log may have ${MOST_STEPS} requests at most`);
    const path = line.slice(stamp.length, -match[0].length).trim();
    const file = files.get(path) ?? { sizeBytes: 0, steps: [] };
    files.set(path, file);
    file.sizeBytes = Math.max(file.sizeBytes, step.offset + step.length);
    file.steps.push(step);
  }
  if (steps.length === 0) throw new InputError(`${name}: it has no requests`);

  let spanBytes = 0;
  for (const file of files.values()) {
    for (const step of file.steps) step.offset += spanBytes;
    spanBytes += file.sizeBytes;
  }
  return { steps, spanBytes };
}
