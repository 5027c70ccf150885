// The numbers beside the map: the table of cars, the tip under the pointer, the scale and the speed chart.

const TIP_MARGIN = 40; // pixels

const speedText = (speed) => `${speed.toFixed(1)} m/s (${(3.6 * speed).toFixed(0)} km/h)`;
const costText = (cost) => (Number.isFinite(cost) ? cost.toFixed(2) : "∞");
const gainText = (gain) =>
  Math.abs(gain) < 0.005 ? "0.00" : `${gain > 0 ? "+" : "−"}${costText(Math.abs(gain))}`;

// By a trip's outcome: what the table and the readout say once it is over.
const ENDINGS = {
  arrived: ["arrived", "has arrived"],
  finished: ["ended", "was still driving when the game ended"],
  driving: ["ended", "was still driving when the episode ended"],
  collision: ["crashed", "has crashed"],
  off_road: ["off road", "has driven off the road"],
  dead_end: ["stuck", "has reached a dead end"],
  timeout: ["late", "has run out of time"],
  breach: ["breach", "has broken the law"],
  absent: ["absent", "is not in this episode"],
  ended: ["ended", "its trip has ended"],
};

const COLUMNS = [
  ["speed", "m/s"],
  ["paid", "paid"],
  ["total", "in all"],
  ["gain", "gain"],
];

class CarTable {
  constructor(cars, { onHover, onClick }) {
    this.rows = cars.map((car, number) => {
      const swatch = svg(
        "svg",
        { class: "swatch", viewBox: "0 0 1 1" },
        svg("rect", { width: 1, height: 1, fill: car.colour }),
      );
      const name = button(car.name, `Follow ${car.name}`, () => onClick(number));
      name.prepend(swatch);
      const row = html(
        "tr",
        {},
        html("th", {}, name),
        ...COLUMNS.map(([kind]) => html("td", { class: kind })),
      );
      row.addEventListener("pointerenter", () => onHover(number));
      row.addEventListener("pointerleave", () => onHover(null));
      return row;
    });
    const header = html(
      "tr",
      {},
      html("th"),
      ...COLUMNS.map(([kind, text]) => html("th", { class: kind }, text)),
    );
    this.element = html("table", {}, header, ...this.rows);
  }

  draw({ time, cars }, followed) {
    for (const cell of this.element.querySelectorAll(".gain")) setShown(cell, cars[0].gain !== null);
    cars.forEach(({ state, over, outcome, payments, gain }, number) => {
      const costs = [time, Infinity].map((until) => (payments ? costText(costBy(payments, until)) : ""));
      const { cells, classList } = this.rows[number];
      [over ? ENDINGS[outcome][0] : state.speed.toFixed(1), ...costs, gainText(gain)].forEach(
        (text, k) => (cells[k + 1].textContent = text),
      );
      classList.toggle("followed", number === followed);
    });
  }
}

function carLines({ state, over, outcome, payments, remarks }, time) {
  const lines = [over ? ENDINGS[outcome][1] : speedText(state.speed)];
  if (payments) {
    const line = (name, paid, whole) => `${name}: ${costText(paid)} of ${costText(whole)}`;
    const wholes = paidBy(payments, Infinity);
    lines.push(line("cost so far", costBy(payments, time), costBy(payments, Infinity)));
    const parts = paidBy(payments, time).map(([name, paid], k) => line(`· ${name}`, paid, wholes[k][1]));
    if (parts.length > 1) lines.push(...parts);
  }
  return [...lines, ...remarks];
}

// The id is that of a real road user, so it names only what was recorded.
function scriptedRemark(user, time) {
  if (!isExtrapolated(user, time)) return `${user.kind} ${user.id}`.trim();
  return `${user.kind}, extrapolated from ${user.extrapolatedFrom.toFixed(1)} s on`;
}

// Everyone that a tip can describe: {size, state, car, lines}. `car` is a player's number.
function subjectsOf(playback, { time, cars, scripted }, outlinesLabel) {
  const players = cars.map((car, number) => {
    const size = playback.cars[number];
    const name = car.learner ? `${size.name}, the learner` : size.name;
    return { size, state: car.state, car: number, lines: [name, ...carLines(car, time)] };
  });
  const outlines = cars.flatMap(({ state, outline, outlineTrack }, number) => {
    if (!outline && outlineTrack && time > endOf(outlineTrack))
      players[number].lines.push(`${outlinesLabel}: ended at ${endOf(outlineTrack).toFixed(1)} s`);
    if (!outline) return [];
    const size = playback.cars[number];
    const apart = state
      ? [`${Math.hypot(state.x - outline.x, state.y - outline.y).toFixed(1)} m from the car`]
      : [];
    players[number].lines.push([`${outlinesLabel}: ${outline.speed.toFixed(1)} m/s`, ...apart].join(", "));
    const lines = [`${size.name} (${outlinesLabel})`, speedText(outline.speed), ...apart];
    return [{ size, state: outline, car: number, lines }];
  });
  const others = playback.scripted.map((size, k) => {
    const state = scripted[k];
    return {
      size,
      state,
      car: null,
      lines: state ? [size.name, speedText(state.speed), scriptedRemark(size, time)] : [],
    };
  });
  return [...players, ...others, ...outlines];
}

// The subject whose body is nearest to a place on the map, if any is within reach. Of equals, the first.
function subjectAt(subjects, place, reach) {
  let nearest = null;
  for (const subject of subjects.filter(({ state }) => state)) {
    const { state, size } = subject;
    const [dx, dy, cos, sin] = [
      place.x - state.x,
      place.y - state.y,
      Math.cos(state.heading),
      Math.sin(state.heading),
    ];
    const along = Math.max(Math.abs(dx * cos + dy * sin) - size.length / 2, 0);
    const aside = Math.max(Math.abs(dy * cos - dx * sin) - size.width / 2, 0);
    if (Math.hypot(along, aside) < reach) [nearest, reach] = [subject, Math.hypot(along, aside)];
  }
  return nearest;
}

// In a corner of the map, since what lies beside a car is what it reacts to. It makes way for the `spot`.
function drawTip(tip, subject, [across, down], [, height]) {
  setShown(tip, Boolean(subject));
  tip.replaceChildren(...(subject?.lines ?? []).map((line) => html("div", {}, line)));
  const inTheWay = down > height - tip.offsetHeight - TIP_MARGIN && across < tip.offsetWidth + TIP_MARGIN;
  tip.classList.toggle("raised", inTheWay);
}

function drawScale(bar, pixelsPerMetre) {
  const most = 110 / pixelsPerMetre;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = [5, 2, 1].map((digit) => digit * power).find((length) => length <= most) ?? power;
  bar.textContent = `${Number(metres.toPrecision(1))} m`;
  bar.style.width = `${metres * pixelsPerMetre}px`;
}

// Each car's speed over time, to lie behind the time slider. All takes have one scale.
function drawSpeeds(chart, playback, take, start, end) {
  const speeds = playback.takes.flatMap(({ cars }) =>
    cars.flatMap(({ track }) => track.map((row) => row[4])),
  );
  const [low, high] = [
    speeds.reduce((a, b) => Math.min(a, b), 0),
    speeds.reduce((a, b) => Math.max(a, b), 1),
  ];
  const lines = take.cars.map(({ track }, number) => {
    const points = track.map((row) => `${row[0]},${-row[4]}`).join(" ");
    return svg("polyline", { points, stroke: playback.cars[number].colour });
  });
  chart.setAttribute("viewBox", `${start} ${-high} ${end - start || 1} ${high - low}`);
  chart.replaceChildren(...lines);
  return `speed, ${low.toFixed(0)} to ${high.toFixed(0)} m/s`;
}
