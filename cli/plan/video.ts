/** `steadio plan --packets`: a reservation that follows a video, and what a constant rate would take instead. */
import { Document } from 'yaml';
import type { YAMLSeq } from 'yaml';
import { API_VERSION } from '../../crds/fields.ts';
import { MAX_TRACE_STEPS, streamReservations } from '../../crds/stream-reservation.ts';
import type { Trace } from '../../crds/stream-reservation.ts';
import { exactDuration, formatBytes, formatDuration } from '../../crds/units.ts';
import { peakRate } from '../../operator/admission/needs.ts';
import { InputError } from '../input-error.ts';
import { formatTable } from '../table.ts';
import { bufferingAt } from './constant-rate.ts';
import { readPackets } from './packets.ts';
import type { Packet } from './packets.ts';

const USUAL_INTERVAL = 500_000;
const TIMES_THE_AVERAGE = [1, 1.1, 1.2, 1.5, 2];

export interface VideoOptions {
  packets: string;
  /** In microseconds. */
  interval?: number;
  claim: string;
  class: string;
  output: string;
}

/** Doubled for a long video, so that it stays a multiple of the usual periods. */
function intervalFor(packets: Packet[], asked: number | undefined): number {
  const length = packets.at(-1)!.microseconds;
  let fitting = asked ?? USUAL_INTERVAL;
  while (length / fitting >= MAX_TRACE_STEPS) fitting *= 2;
  if (asked === undefined || fitting === asked) return fitting;
  throw new InputError(
    `--interval: the video lasts ${formatDuration(length)}, and a trace has ${MAX_TRACE_STEPS} steps at most; ${exactDuration(fitting)} would do`,
  );
}

function traceOf(packets: Packet[], interval: number): Trace {
  const bytes = new Array<number>(Math.floor(packets.at(-1)!.microseconds / interval) + 1).fill(0);
  for (const packet of packets) bytes[Math.floor(packet.microseconds / interval)]! += packet.bytes;
  return { interval: exactDuration(interval), bytes };
}

export async function describeVideo(options: VideoOptions): Promise<string> {
  const packets = await readPackets(options.packets);
  const interval = intervalFor(packets, options.interval);
  const trace = traceOf(packets, interval);
  const reservation = {
    apiVersion: API_VERSION,
    kind: streamReservations.kind,
    metadata: { name: options.claim },
    spec: { className: options.class, claimName: options.claim, read: { trace } },
  };
  const problem = streamReservations.schema.safeParse(reservation).error?.issues[0];
  if (problem)
    throw new InputError(`the reservation would not be valid: ${problem.path.join('.')}: ${problem.message}`);

  const average = trace.bytes.reduce((sum, each) => sum + each) / trace.bytes.length;
  const peak = Math.max(...trace.bytes);
  const blocks = [
    ...TIMES_THE_AVERAGE.map((times) => Math.ceil(times * average)).filter((block) => block < peak),
    peak,
  ];
  const constantRates = blocks.map((block) => ({
    bytesPerSecond: Math.ceil((block * 1e6) / interval),
    ...bufferingAt(packets, block, interval),
  }));
  if (options.output === 'json') return JSON.stringify({ reservation, constantRates }, null, 2);

  const rows = constantRates.map(({ bytesPerSecond, leadMicroseconds, bufferBytes }) => [
    String(bytesPerSecond),
    formatDuration(leadMicroseconds),
    formatBytes(bufferBytes),
  ]);
  const document = new Document(reservation);
  (document.getIn(['spec', 'read', 'trace', 'bytes']) as YAMLSeq).flow = true;
  document.commentBefore = [
    `${packets.length} packets in ${formatDuration(trace.bytes.length * interval)}: ` +
      `${formatBytes((average * 1e6) / interval)}/s on average, ${formatBytes(peakRate(trace))}/s at the peak.`,
    'In place of the trace, a constant rate would need:',
    formatTable([['BANDWIDTH', 'HEAD START', 'BUFFER'], ...rows]),
  ]
    .join('\n')
    .replace(/^/gm, ' ');
  return document.toString({ lineWidth: 0, flowCollectionPadding: false }).trimEnd();
}
