// A trend's columns as the shapes to draw, for the large charts and the small ones alike.

/** The positions of the points that have a value, in stretches with no gap inside. */
export function stretches({ value, joined }) {
  const found = [];
  value.forEach((each, n) => {
    if (each === null) return;
    if (!joined[n] || !found.length) found.push([]);
    found.at(-1).push(n);
  });
  return found;
}

/** Drops each suspect point that lies between two good ones no more than `spanS` apart. */
function withoutStrays(stretch, { time_s: time, status }, spanS) {
  const kept = [];
  let good = -1;
  for (const n of stretch) {
    if (status[n] === "good") {
      if (good >= 0 && time[n] - time[kept[good]] <= spanS) kept.length = good + 1;
      good = kept.length;
    }
    kept.push(n);
  }
  return kept;
}

/** Cuts stretches into good and doubtful lines. A step that touches a suspect point is doubtful.
 * In a thinned trend one suspect result would cast doubt on a whole bucket of good ones, so with
 * `bucketS` the line passes it by. */
export function lines(points, bucketS = 0) {
  const found = { good: [], doubtful: [] };
  for (const stretch of stretches(points).map((each) => withoutStrays(each, points, 2 * bucketS))) {
    let last = null;
    stretch.forEach((n, place) => {
      const step = place ? [stretch[place - 1], n] : [n];
      const kind = step.every((each) => points.status[each] === "good") ? "good" : "doubtful";
      if (kind === last) found[kind].at(-1).push(n);
      else found[kind].push(step);
      last = kind;
    });
  }
  return found;
}

/** For each stretch, the corners of its interval band as pairs of time and value. */
export function bands(points) {
  return stretches(points).map((stretch) => {
    const edge = (column) => stretch.map((n) => [points.time_s[n], column[n] ?? points.value[n]]);
    return [...edge(points.high), ...edge(points.low).reverse()];
  });
}

/** The levels of the limits that are on this analyte alone. */
export const limitLevels = (limits) =>
  limits
    .filter((limit) => limit.analytes.length === 1)
    .flatMap((limit) => [limit.above, limit.below].map((level) => ({ limit, level })))
    .filter(({ level }) => level !== null);

/** Holds all values and intervals, and each of `levels` that would not flatten them to a line. */
export function valueRange(points, levels, reach) {
  const numbers = [...points.value, ...points.low, ...points.high].filter((each) => each !== null);
  if (!numbers.length) return null;
  const [least, most] = [Math.min(...numbers), Math.max(...numbers)];
  const span = most - least || Math.abs(most) / 10 || 1;
  const near = levels.filter(
    (level) => level > least - reach * span && level < most + reach * span,
  );
  const [low, high] = [Math.min(least, ...near), Math.max(most, ...near)];
  return high > low ? [low, high] : [low - span, high + span];
}

/** The points that a line cannot show: those of stretches that last under `briefS`. */
export const isolated = (points, briefS) =>
  stretches(points)
    .filter((stretch) => points.time_s[stretch.at(-1)] - points.time_s[stretch[0]] < briefS)
    .flat();
