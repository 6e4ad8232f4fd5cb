/** The Grafana dashboard. */
const datasource = { type: 'prometheus', uid: '${datasource}' };
const DISK = 'disk=~"$disk"';
const VOLUME = `${DISK}, namespace=~"$namespace"`;
const STREAM = '{{namespace}}/{{claim}} {{direction}}';

const perStream = (series: string): string => `sum by (namespace, claim, direction) (${series})`;
const rate = (name: string, more = ''): string =>
  perStream(`rate(steadio_volume_${name}{${VOLUME}${more}}[$__rate_interval])`);
const perDisk = (name: string): string => `max by (disk) (steadio_${name}{${DISK}})`;

/** Each is a title, a unit, and queries by their legend. */
const PANELS: [string, string, Record<string, string>][] = [
  [
    'Reserved and delivered',
    'binBps',
    {
      [STREAM]: rate('delivered_bytes_total'),
      [`${STREAM} reserved`]: `${perStream(`steadio_volume_reserved_bytes_per_second{${VOLUME}}`)} > 0`,
    },
  ],
  [
    'Floors not met, and why',
    'none',
    {
      [`${STREAM} {{cause}}`]: `max by (namespace, claim, direction, cause) (steadio_volume_floor_unmet{${VOLUME}} or 0 * steadio_volume_periods_total{${VOLUME}})`,
    },
  ],
  [
    'Periods missed',
    'percentunit',
    { [STREAM]: `${rate('periods_total', ', outcome="missed"')} / (${rate('periods_total')} > 0)` },
  ],
  [
    'Reserved requests on time',
    'percentunit',
    {
      [STREAM]: `${rate('requests_total', ', outcome="on_time"')} / (${rate('requests_total', ', outcome=~"on_time|late"')} > 0)`,
      [`${STREAM} promised`]: `max by (namespace, claim, direction) (steadio_volume_promised_ratio{${VOLUME}}) > 0`,
    },
  ],
  ['Mean wait in the queue', 's', { [STREAM]: `${rate('queue_seconds_total')} / (${rate('requests_total')} > 0)` }],
  ['Time with a request waiting', 'percentunit', { [STREAM]: rate('wait_seconds_total') }],
  [
    'Requests and syncs',
    'ops',
    { [STREAM]: rate('transfers_total'), '{{namespace}}/{{claim}} syncs': rate('syncs_total', ', direction="write"') },
  ],
  ['Disk time used', 'percentunit', { [STREAM]: rate('disk_seconds_total') }],
  ['Failed requests', 'reqps', { [STREAM]: rate('requests_total', ', outcome="failed"') }],
  ['Reservations', 'none', { '{{state}}': 'sum by (state) (steadio_operator_reservations)' }],
  [
    'Disk time reserved, and taken past Steadio',
    'percentunit',
    { '{{disk}} reserved': perDisk('disk_reserved_ratio'), '{{disk}} foreign': perDisk('disk_foreign_io_ratio') },
  ],
  ['Service times against the profile', 'percentunit', { '{{disk}}': perDisk('disk_slowdown_ratio') }],
  ['Space for new volumes', 'bytes', { '{{disk}}': perDisk('operator_disk_free_bytes') }],
  ['Oldest command with the disk', 's', { '{{disk}}': perDisk('disk_oldest_command_seconds') }],
  [
    'Engine running, and waiting for a processor',
    'percentunit',
    {
      '{{disk}} {{state}}': `sum by (disk, state) (rate(steadio_engine_processor_seconds_total{${DISK}}[$__rate_interval]))`,
    },
  ],
  ['Agent present', 'bool', { '{{disk}}': perDisk('disk_agent_up') }],
];

function labelVariable(name: string, metric: string): object {
  const choice = { multi: true, includeAll: true, allValue: '.*', current: { text: 'All', value: '$__all' } };
  return { name, type: 'query', datasource, query: `label_values(${metric}, ${name})`, refresh: 2, sort: 1, ...choice };
}

export function dashboard(): object {
  return {
    uid: 'steadio',
    title: 'Steadio',
    schemaVersion: 39,
    time: { from: 'now-1h', to: 'now' },
    refresh: '30s',
    graphTooltip: 1,
    templating: {
      list: [
        { name: 'datasource', type: 'datasource', query: 'prometheus' },
        labelVariable('disk', 'steadio_disk_reserved_ratio'),
        labelVariable('namespace', 'steadio_volume_healthy'),
      ],
    },
    panels: PANELS.map(([title, unit, queries], index) => ({
      id: index + 1,
      type: 'timeseries',
      title,
      datasource,
      gridPos: { x: (index % 2) * 12, y: (index >> 1) * 8, w: 12, h: 8 },
      fieldConfig: { defaults: { unit }, overrides: [] },
      targets: Object.entries(queries).map(([legendFormat, expr], each) => ({ refId: 'AB'[each], expr, legendFormat })),
    })),
  };
}
