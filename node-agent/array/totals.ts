import type { ColumnStatus } from '../engine/array-types.ts';

export type ColumnCounter = Exclude<keyof ColumnStatus, 'copies' | 'isRecorded'>;

/** Over all of an array's columns. */
export function totalOf(columns: ColumnStatus[], counter: ColumnCounter): number {
  return columns.reduce((sum, column) => sum + column[counter], 0);
}
