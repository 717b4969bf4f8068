// Turns rows, which are intervals, into the points that uPlot draws.
//
// Each row gives three points: its start, middle and end. A gap after it gives one more.

const SHAPES = {
  steps: (value) => [value, value, value],
  line: (value, before, after) => [
    (value + (before ?? value)) / 2,
    value,
    (value + (after ?? value)) / 2,
  ],
  bars: (value) => [undefined, value, undefined],
};

const joins = (row, next) => row?.end === next?.start;

export function times(rows) {
  return rows.flatMap((row, k) => {
    const points = [row.start, (row.start + row.end) / 2, row.end];
    return joins(row, rows[k + 1]) ? points : [...points, row.end];
  });
}

export function values(rows, valueOf, shape) {
  const all = rows.map((row) => valueOf(row) ?? null);
  const gap = shape === "bars" ? undefined : null;
  return rows.flatMap((row, k) => {
    const continues = joins(row, rows[k + 1]);
    const before = joins(rows[k - 1], row) ? all[k - 1] : null;
    const after = continues ? all[k + 1] : null;
    const points = SHAPES[all[k] === null && shape === "line" ? "steps" : shape](
      all[k],
      before,
      after,
    );
    return continues ? points : [...points, gap];
  });
}
