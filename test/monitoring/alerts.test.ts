import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { parse } from 'yaml';
import { CAUSES } from '../../node-agent/floors/causes.ts';
import { run } from '../cluster/commands.ts';
import { repository } from '../support/command.ts';
import { ALERTS, ensurePrometheus } from './prometheus.ts';

const CASES = `${repository}test/monitoring/alerts.cases.yaml`;
const read = (path: string) => readFileSync(path, 'utf8');

test('the rules are valid, and pass their cases', async () => {
  const { promtool } = await ensurePrometheus();
  assert.match(await run([promtool, 'check', 'rules', '--lint-fatal', ALERTS]), /SUCCESS/);
  assert.match(await run([promtool, 'test', 'rules', CASES]), /SUCCESS/);
});

test('each alert has a case in which it fires, and an entry in the runbook', () => {
  const names = parse(read(ALERTS)).groups[0].rules.map(({ alert }) => alert);
  const fired = parse(read(CASES))
    .tests.flatMap(({ alert_rule_test }) => alert_rule_test)
    .flatMap(({ alertname, exp_alerts }) => (exp_alerts.length > 0 ? alertname : []));
  assert.deepEqual(fired, names);
  assert.deepEqual(read(`${repository}docs/runbook.md`).match(/(?<=^### )\w+/gm), names);
});

test('the runbook says what to do for each cause of an unmet floor, under the alert that it raises', () => {
  const entries = read(`${repository}docs/runbook.md`).split(/^#+ /m);
  const causesUnder = (alert: string): string[] =>
    entries.find((entry) => entry.startsWith(alert))!.match(/(?<=^\| )[A-Z]\w+[A-Z]\w+/gm)!;
  const unsuited = causesUnder('SteadioReservationUnsuited');
  assert.deepEqual([...unsuited, ...causesUnder('SteadioGuaranteeBroken')], Object.keys(CAUSES));
  assert.deepEqual(read(ALERTS).match(/(?<=cause[=!]~").*(?=")/g), Array(2).fill(unsuited.join('|')));
});
