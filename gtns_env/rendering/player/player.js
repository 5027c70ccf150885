// The player: its state, its controls, and one `draw` that shows that state.

const RATES = [0.25, 0.5, 1, 2, 4];
const KEY_SECONDS = 0.1; // that an arrow key moves the clock; ten times as much with Shift
const REACH = 10; // pixels from a body within which the pointer means it

class Player {
  constructor(root) {
    this.root = root;
    this.playback = JSON.parse(root.querySelector("script").textContent);
    this.end = Math.max(...this.playback.takes.flatMap(({ cars }) => cars.map(({ track }) => endOf(track))));
    this.time = 0;
    this.frame = null; // the animation frame that is awaited, while it plays
    this.pointer = null; // where it is over the map
    this.pointedRow = null; // or the car whose row it is over
    this.mapView = new MapView(this.playback);
    this.camera = new Camera(this.mapView.element, this.playback, () => this.draw());
    root.append(this.buildHeader(), this.buildMap(), this.buildTimeline());
    const [[left, bottom], [right, top]] = this.playback.view;
    root.style.setProperty("--aspect", (top - bottom) / (right - left));
    this.listen();
    this.camera.resized();
    this.setTake(this.playback.opening);
  }

  buildHeader() {
    const { takes, opening } = this.playback;
    this.caption = html("p", { class: "caption" });
    this.takeLabel = html("output");
    this.takeSlider = html("input", {
      type: "range",
      max: takes.length - 1,
      value: opening,
      "aria-label": "Equilibrium",
    });
    this.takeSlider.addEventListener("input", () => this.setTake(this.takeSlider.valueAsNumber));
    setShown(this.takeSlider, takes.length > 1);
    return html("header", {}, html("div", { class: "takes" }, this.takeSlider, this.takeLabel), this.caption);
  }

  buildMap() {
    const { camera } = this;
    this.tip = html("div", { class: "tip hidden" });
    this.scaleBar = html("div", { class: "scale" });
    this.notice = html("div", { class: "notice" });
    this.table = new CarTable(this.playback.cars, {
      onHover: (car) => this.change({ pointedRow: car }),
      onClick: (car) => this.toggleFollowing(car),
    });
    const zoom = html(
      "div",
      { class: "zoom" },
      button("+", "Zoom in", () => camera.steer(() => camera.zoom(1.5))),
      button("−", "Zoom out", () => camera.steer(() => camera.zoom(1 / 1.5))),
      button("fit", "Show the whole drive", () => camera.steer(() => camera.fit())),
    );
    this.outlinesChoice = html("select");
    this.outlinesChoice.addEventListener("change", () => this.draw());
    this.outlinesLabel = html("label", {}, "In outline ", this.outlinesChoice);
    const overlays = [zoom, this.scaleBar, this.notice, this.tip];
    const map = html("div", { class: "map" }, this.mapView.element, ...overlays);
    return html("div", { class: "middle" }, map, html("aside", {}, this.outlinesLabel, this.table.element));
  }

  buildTimeline() {
    this.playButton = button("Play", "Play or pause (space)", () => this.setPlaying(this.frame === null));
    this.timeSlider = html("input", { type: "range", max: this.end, step: "any", "aria-label": "Time" });
    this.timeSlider.addEventListener("input", () => this.seek(this.timeSlider.valueAsNumber));
    this.speeds = svg("svg", { preserveAspectRatio: "none", "aria-hidden": true });
    this.speedsLabel = html("span");
    this.clock = html("output", { class: "clock" });
    const rates = RATES.map((rate) => html("option", { value: rate }, `${rate}×`));
    this.rate = html("select", { "aria-label": "Playing speed" }, ...rates);
    this.rate.value = 1;
    const scrubber = html("div", { class: "scrubber" }, this.speeds, this.speedsLabel, this.timeSlider);
    return html("div", { class: "timeline" }, this.playButton, scrubber, this.clock, this.rate);
  }

  listen() {
    const { root, camera } = this;
    const solo = root.closest(".solo") !== null;
    root.tabIndex = 0;
    camera.listen({
      onHover: (pointer) => this.change({ pointer }),
      onClick: (spot) => {
        const car =
          subjectAt(this.subjects(this.moment()), camera.toMap(spot), REACH / camera.scale)?.car ?? null;
        if (car !== null) this.toggleFollowing(car);
      },
      ownsWheel: () => solo || root.contains(document.activeElement),
    });
    (solo ? document : root).addEventListener("keydown", (event) => this.onKey(event));
    new ResizeObserver(() => {
      camera.resized();
      this.draw();
    }).observe(this.mapView.element.parentElement);
  }

  onKey(event) {
    const { key, target } = event;
    const direction = { ArrowLeft: -1, ArrowRight: 1 }[key];
    if (event.ctrlKey || event.altKey || event.metaKey || target.matches("select")) return;
    if (key === " " && !target.matches("button")) this.setPlaying(this.frame === null);
    else if (direction && target !== this.takeSlider)
      this.seek(this.time + direction * KEY_SECONDS * (event.shiftKey ? 10 : 1));
    else return;
    event.preventDefault();
  }

  change(state) {
    Object.assign(this, state);
    this.draw();
  }

  toggleFollowing(car) {
    this.camera.steer(() => this.camera.follow(this.camera.followed === car ? null : car));
  }

  seek(time) {
    this.setPlaying(false);
    this.change({ time: clamp(time, 0, this.end) });
  }

  setPlaying(playing) {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    this.playButton.textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    if (this.time >= this.end) this.time = 0;
    let last = null;
    const advance = (now) => {
      // A hidden tab gets no frames, and must not leap ahead when it is shown again.
      const seconds = Math.min((now - (last ?? now)) / 1000, 0.25);
      last = now;
      this.change({ time: Math.min(this.time + seconds * this.rate.value, this.end) });
      if (this.time < this.end) this.frame = requestAnimationFrame(advance);
      else this.setPlaying(false);
    };
    this.frame = requestAnimationFrame(advance);
  }

  // The clock and the camera stay, so that takes can be compared at one moment.
  setTake(number) {
    const { takes } = this.playback;
    const { caption, alphas, outlines } = (this.take = takes[number]);
    const interval = alphas?.map((alpha) => Number(alpha.toPrecision(4))).join(" to ");
    this.takeLabel.textContent = alphas
      ? `Equilibrium ${number + 1} of ${takes.length}, for alpha ${interval}`
      : "";
    this.caption.textContent = caption;
    const chosen = Math.max(this.outlinesChoice.selectedIndex, 0);
    const labels = [...outlines.map(({ label }) => label), "nothing"];
    this.outlinesChoice.replaceChildren(...labels.map((label) => html("option", {}, label)));
    this.outlinesChoice.selectedIndex = chosen;
    setShown(this.outlinesLabel, outlines.length > 0);
    this.speedsLabel.textContent = drawSpeeds(this.speeds, this.playback, this.take, this.end);
    this.mapView.setTake(this.take);
    this.draw();
  }

  get outlines() {
    return this.take.outlines[this.outlinesChoice.selectedIndex];
  }

  // Where everyone is now. A state is null for someone who is not on the road.
  moment() {
    const { time, playback } = this;
    const { tracks, lostSince } = outlinesAt(this.outlines ?? { versions: [] }, time);
    const on = (track, stays) => (track && (stays || covers(track, time)) ? stateAt(track, time) : null);
    const cars = this.take.cars.map((car, number) => ({
      ...car,
      state: on(car.track, playback.parks || car.crashed),
      wrecked: car.crashed && time >= endOf(car.track) - INSTANT,
      outlineTrack: tracks[number],
      outline: on(tracks[number], playback.parks),
    }));
    return { time, cars, scripted: playback.scripted.map(({ track }) => on(track, false)), lostSince };
  }

  subjects(moment) {
    return subjectsOf(this.playback, moment, this.outlines?.label);
  }

  draw() {
    const { camera, time, pointer, pointedRow } = this;
    const moment = this.moment();
    if (camera.followed !== null) {
      const { x, y } = stateAt(this.take.cars[camera.followed].track, time);
      Object.assign(camera, { x, y });
    }
    let [subject, spot] = [null, pointer ?? [0, 0]];
    if (pointer) subject = subjectAt(this.subjects(moment), camera.toMap(pointer), REACH / camera.scale);
    else if (pointedRow !== null) {
      subject = this.subjects(moment)[pointedRow];
      spot = camera.toScreen(stateAt(this.take.cars[pointedRow].track, time));
    }
    this.mapView.draw(moment, camera, subject?.car ?? camera.followed);
    this.table.draw(moment, camera.followed);
    drawTip(this.tip, subject, spot, camera.size);
    drawScale(this.scaleBar, camera.scale);
    this.notice.textContent =
      moment.lostSince === undefined ? "" : `It has had no equilibrium since ${moment.lostSince} s.`;
    this.timeSlider.value = time;
    this.clock.textContent = `${time.toFixed(1)} of ${this.end.toFixed(1)} s`;
  }
}

for (const root of document.querySelectorAll(".player")) new Player(root);
