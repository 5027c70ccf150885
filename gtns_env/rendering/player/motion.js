// What holds at a time. A track is rows of [time, x, y, heading, speed], in seconds and metres.

const INSTANT = 1e-6;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const endOf = (track) => track.at(-1)[0];
const covers = (track, time) => track[0][0] - INSTANT <= time && time <= endOf(track) + INSTANT;
const isExtrapolated = ({ extrapolatedFrom }, time) => time > (extrapolatedFrom ?? Infinity) + INSTANT;

// Before and after the track, its nearer end at rest.
function stateAt(track, time) {
  const found = track.findIndex((row) => row[0] >= time);
  const next = found < 0 ? track.length - 1 : found;
  const [before, after] = [track[Math.max(next - 1, 0)], track[next]];
  const share = after[0] > before[0] ? clamp((time - before[0]) / (after[0] - before[0]), 0, 1) : 1;
  const [, x, y, heading, speed] = before.map((value, k) => value + share * (after[k] - value));
  return { x, y, heading, speed: covers(track, time) ? speed : 0 };
}

// The part of a track between two times, as the points of a polyline.
function pointsBetween(track, start, end) {
  const inner = track.filter(([time]) => start < time && time < end).map(([, x, y]) => ({ x, y }));
  return [stateAt(track, start), ...inner, stateAt(track, end)].map(({ x, y }) => `${x},${y}`).join(" ");
}

// As Light.colour_at in Python.
function colourAt({ phases, offset }, time) {
  const cycle = phases.reduce((sum, [, duration]) => sum + duration, 0);
  let left = (((time - offset + 1e-9) % cycle) + cycle) % cycle;
  for (const [colour, duration] of phases) {
    if (left < duration) return colour;
    left -= duration;
  }
  return phases.at(-1)[0];
}

// [name, amount] of each part of a cost, as paid by a time. JSON has null in place of infinity.
function paidBy({ times, parts }, time) {
  const sum = (amounts) =>
    amounts.reduce(
      (total, amount, k) => (times[k] <= time + INSTANT ? total + (amount ?? Infinity) : total),
      0,
    );
  return parts.map(([name, amounts]) => [name, sum(amounts)]);
}

const costBy = (payments, time) => paidBy(payments, time).reduce((sum, [, amount]) => sum + amount, 0);

// The tracks that outlines hold at a time, by car, and since when there have been no new ones, if so.
function outlinesAt({ versions }, time) {
  const past = versions.filter(({ since }) => since <= time + INSTANT);
  const latest = past.findLast(({ tracks }) => Object.keys(tracks).length > 0);
  const lost = past[past.indexOf(latest) + 1];
  return { tracks: latest?.tracks ?? {}, lostSince: lost?.since };
}
