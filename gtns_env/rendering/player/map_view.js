// The map and everyone on it, as SVG. Its units are metres, with y up; labels are in pixels.

const TRAIL_SECONDS = 2;
const READABLE_CAR = 12; // pixels: a shorter car gets a dot behind its number
const LEAST_BODY = 7; // pixels across a pedestrian, who would else be lost
let hatchings = 0; // a page may hold several players, and an id must be unique

function bodyShape({ length, width, round }, attributes = {}) {
  if (round) return svg("circle", { r: length / 2, ...attributes });
  return svg("rect", { x: -length / 2, y: -width / 2, width: length, height: width, ...attributes });
}

function windscreen({ length, width }) {
  const corners = [
    [0.3, -0.7],
    [0.58, -0.8],
    [0.58, 0.8],
    [0.3, 0.7],
  ];
  const points = corners.map(([x, y]) => `${(x * length) / 2},${(y * width) / 2}`).join(" ");
  return svg("polygon", { class: "windscreen", points });
}

function signShape({ at: [x, y], text, size }) {
  const words = (label, fontSize) => svg("text", { "font-size": fontSize }, label);
  const octagon = "-4,-10 4,-10 10,-4 10,4 4,10 -4,10 -10,4 -10,-4";
  const parts = {
    stop: [svg("polygon", { points: octagon }), words("STOP", 5.5)],
    yield: [svg("polygon", { points: "-9,-7 9,-7 0,9" })],
  }[text] ?? [svg("circle", { r: 9 }), words(text, 12 - 1.5 * text.length)];
  const transform = `translate(${x} ${y}) scale(${size / 20} ${-size / 20})`;
  return svg("g", { class: text === "stop" ? "sign stop" : "sign", transform }, ...parts);
}

function roadShapes(shapes) {
  const id = `hatching-${hatchings++}`;
  const stripe = svg("path", { d: "M0 0L1 1", stroke: "#7d848e", "stroke-width": 0.06 });
  const paths = shapes.flatMap(({ path, fill, stroke, pixels, hatched }) => [
    svg("path", { class: "thin", d: path, fill, stroke, "stroke-width": pixels }),
    ...(hatched ? [svg("path", { d: path, fill: `url(#${id})` })] : []),
  ]);
  return [svg("pattern", { id, width: 1, height: 1, patternUnits: "userSpaceOnUse" }, stripe), ...paths];
}

// Null hides the element.
function place(element, state, scale = 1) {
  setShown(element, state !== null);
  if (state === null) return;
  const degrees = (state.heading * 180) / Math.PI;
  element.setAttribute("transform", `translate(${state.x} ${state.y}) rotate(${degrees}) scale(${scale})`);
}

function carElements(car, number) {
  const line = (kind) => svg("polyline", { class: kind, stroke: car.colour });
  // Clearances are what collide, so the bodies in a crash need not touch.
  const kept = { ...car, length: car.length + 2 * car.clearance, width: car.width + 2 * car.clearance };
  const dot = svg("circle", { r: 6.5, fill: car.colour });
  const learner = svg("g", { class: "learner" }, svg("circle"), svg("text", {}, "learner"));
  return {
    route: line("route"),
    trail: line("trail"),
    outlineRoute: line("outline-route"),
    burst: svg("g", { class: "burst" }, bodyShape(kept, { rx: car.clearance })),
    body: svg("g", { class: "car" }, bodyShape(car, { fill: car.colour }), windscreen(car)),
    outline: svg("g", { class: "outline" }, bodyShape(car, { stroke: car.colour })),
    label: svg("g", { class: "label" }, dot, svg("text", {}, String(number)), learner),
    learner,
    dot,
  };
}

class MapView {
  constructor(playback) {
    this.playback = playback;
    this.cars = playback.cars.map(carElements);
    this.scripted = playback.scripted.map((user) => {
      const exposed = ["pedestrian", "bicycle"].includes(user.kind);
      const parts =
        user.kind === "pedestrian"
          ? [bodyShape({ ...user, round: true })]
          : [bodyShape(user), windscreen(user)];
      return svg("g", { class: exposed ? "scripted exposed" : "scripted" }, ...parts);
    });
    this.lights = playback.lights.map(({ ends }) => svg("polyline", { points: ends.join(" ") }));
    const layer = (part) => this.cars.map((car) => car[part]);
    this.map = svg(
      "g",
      {},
      ...roadShapes(playback.shapes),
      ...playback.signs.map(signShape),
      ...["route", "trail", "outlineRoute", "burst"].flatMap(layer),
      ...this.scripted,
      ...["body", "outline"].flatMap(layer),
      ...this.lights,
    );
    this.element = svg(
      "svg",
      { role: "img", "aria-label": "The road from above" },
      this.map,
      ...layer("label"),
    );
  }

  setTake(take) {
    take.cars.forEach(({ track, learner }, number) => {
      setShown(this.cars[number].learner, learner);
      this.cars[number].route.setAttribute("points", pointsBetween(track, 0, endOf(track)));
    });
  }

  // `moment` is what Player.moment gives.
  draw(moment, camera, highlighted) {
    const { time } = moment;
    this.map.setAttribute("transform", camera.transform);
    moment.cars.forEach((car, number) => this.drawCar(number, car, time, camera, number === highlighted));
    moment.scripted.forEach((state, k) => {
      const { kind, length } = this.playback.scripted[k];
      const grown = kind === "pedestrian" ? Math.max(1, LEAST_BODY / (length * camera.scale)) : 1;
      place(this.scripted[k], state, grown);
      this.scripted[k].classList.toggle("extrapolated", isExtrapolated(this.playback.scripted[k], time));
    });
    this.lights.forEach((line, k) =>
      line.setAttribute("class", `light ${colourAt(this.playback.lights[k], time)}`),
    );
  }

  drawCar(number, { track, state, wrecked, outlineTrack, outline }, time, camera, highlighted) {
    const parts = this.cars[number];
    place(parts.body, state);
    place(parts.burst, wrecked ? state : null);
    place(parts.outline, outline);
    // Where cars don't park, a wreck is no longer in anybody's way.
    const cleared = wrecked && !this.playback.parks && time > endOf(track) + INSTANT;
    for (const part of [parts.body, parts.burst]) part.classList.toggle("cleared", cleared);
    parts.route.classList.toggle("highlighted", highlighted);
    parts.trail.setAttribute("points", pointsBetween(track, time - TRAIL_SECONDS, time));
    parts.outlineRoute.setAttribute(
      "points",
      outline ? pointsBetween(outlineTrack, time, time + TRAIL_SECONDS) : "",
    );
    setShown(parts.label, state !== null);
    const pixels = this.playback.cars[number].length * camera.scale;
    setShown(parts.dot, pixels < READABLE_CAR);
    parts.label.setAttribute("font-size", clamp(0.35 * pixels, 8.5, 16));
    const ring = Math.max(0.62 * pixels, 11);
    parts.learner.firstChild.setAttribute("r", ring);
    parts.learner.lastChild.setAttribute("y", ring + 9);
    if (state) parts.label.setAttribute("transform", `translate(${camera.toScreen(state).join(" ")})`);
  }
}
