// The player: its state, its controls, and one `draw` that shows that state.

const RATES = [0.25, 0.5, 1, 2, 4];
const KEY_SECONDS = 0.1; // that an arrow key moves the clock; ten times as much with Shift
const REACH = 10; // pixels from a body within which the pointer means it
const PAN = 60; // pixels that a key moves the map

class Player {
  constructor(root) {
    this.root = root;
    this.playback = JSON.parse(root.querySelector("script").textContent);
    const tracks = this.playback.takes.flatMap(({ cars }) => cars.map(({ track }) => track));
    this.start = this.time = tracks[0][0][0];
    this.end = Math.max(...tracks.map(endOf));
    this.frame = null; // the animation frame that is awaited, while it plays
    this.pointer = null; // where it is over the map
    this.pointedRow = null; // or the car whose row it is over
    this.pinned = null; // the car whose readout stays open
    this.marks = new Marks((mark) => this.goTo(mark));
    this.mapView = new MapView(this.playback);
    this.camera = new Camera(this.mapView.element, this.playback, () => this.draw());
    root.append(this.buildHeader(), this.buildMap(), this.buildTimeline(), this.buildAside(), helpPanel());
    const [[left, bottom], [right, top]] = this.playback.view;
    root.style.setProperty("--aspect", (top - bottom) / (right - left));
    this.listen();
    this.camera.resized();
    this.setTake(this.playback.opening);
  }

  buildHeader() {
    const { takes, opening } = this.playback;
    this.caption = html("p", { class: "caption" });
    this.proof = html("p", { class: "proof" });
    this.takeLabel = html("output");
    this.takeSlider = html("input", {
      type: "range",
      max: takes.length - 1,
      value: opening,
      "aria-label": "Equilibrium",
    });
    this.takeSlider.addEventListener("input", () => this.setTake(this.takeSlider.valueAsNumber));
    setShown(this.takeSlider, takes.length > 1);
    const choice = html("div", { class: "takes" }, this.takeSlider, this.takeLabel);
    return html("header", {}, choice, this.caption, this.proof);
  }

  buildMap() {
    const { camera } = this;
    this.tip = html("div", { class: "tip hidden" });
    this.scaleBar = html("div", { class: "scale" });
    this.notice = html("div", { class: "notice" });
    const zoom = html(
      "div",
      { class: "zoom" },
      button("+", "Zoom in", () => camera.steer(() => camera.zoom(1.5))),
      button("−", "Zoom out", () => camera.steer(() => camera.zoom(1 / 1.5))),
      button("fit", "Show the whole drive", () => camera.steer(() => camera.fit())),
    );
    const overlays = [this.marks.onMap, zoom, this.scaleBar, this.notice, this.tip];
    return html("div", { class: "map" }, this.mapView.element, ...overlays);
  }

  buildAside() {
    this.table = new CarTable(this.playback.cars, {
      onHover: (car) => this.change({ pointedRow: car }),
      onClick: (car) => this.choose(car),
    });
    this.outlinesChoice = html("select");
    this.outlinesChoice.addEventListener("change", () => this.draw());
    this.outlinesLabel = html("label", {}, "In outline ", this.outlinesChoice);
    return html("aside", {}, this.outlinesLabel, this.table.element, this.marks.list);
  }

  buildTimeline() {
    this.playButton = button("Play", "Play or pause (space)", () => this.setPlaying(this.frame === null));
    const range = { type: "range", min: this.start, max: this.end, step: "any" };
    this.timeSlider = html("input", { ...range, "aria-label": "Time" });
    this.timeSlider.addEventListener("input", () => this.seek(this.timeSlider.valueAsNumber));
    this.speeds = svg("svg", { preserveAspectRatio: "none", "aria-hidden": true });
    this.speedsLabel = html("span");
    this.clock = html("output", { class: "clock" });
    const rates = RATES.map((rate) => html("option", { value: rate }, `${rate}×`));
    this.rate = html("select", { "aria-label": "Playing speed" }, ...rates);
    this.rate.value = 1;
    const recordingEnd = this.playback.recordingEnd ?? Infinity;
    const style = `left: ${100 * this.shareOf(recordingEnd)}%`;
    const unrecorded = html("div", { class: "unrecorded", style }, "after the recording");
    setShown(unrecorded, recordingEnd < this.end - INSTANT);
    const layers = [unrecorded, this.speeds, this.speedsLabel, this.timeSlider, this.marks.onTimeline];
    const scrubber = html("div", { class: "scrubber" }, ...layers);
    return html("div", { class: "timeline" }, this.playButton, scrubber, this.clock, this.rate);
  }

  shareOf(time) {
    return clamp((time - this.start) / (this.end - this.start || 1), 0, 1);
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
        if (car === null) this.change({ pinned: null });
        else this.choose(car);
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
    const { target } = event;
    const key = event.key.length === 1 ? event.key.toLowerCase() : event.key;
    const { camera } = this;
    const steer = (change) => () => camera.steer(change);
    const step = KEY_SECONDS * (event.shiftKey ? 10 : 1);
    const action = {
      " ": () => this.setPlaying(this.frame === null), // also on a button, which Enter presses
      ArrowLeft: () => this.seek(this.time - step),
      ArrowRight: () => this.seek(this.time + step),
      w: steer(() => camera.pan(0, PAN)),
      a: steer(() => camera.pan(PAN, 0)),
      s: steer(() => camera.pan(0, -PAN)),
      d: steer(() => camera.pan(-PAN, 0)),
      "+": steer(() => camera.zoom(1.5)),
      "=": steer(() => camera.zoom(1.5)),
      "-": steer(() => camera.zoom(1 / 1.5)),
      f: steer(() => camera.fit()),
      n: () => this.pin(((this.pinned ?? -1) + 1) % this.take.cars.length),
      Escape: () => this.pin(null),
    }[key];
    const movesSlider = target === this.takeSlider && key.startsWith("Arrow");
    if (!action || movesSlider || event.ctrlKey || event.altKey || event.metaKey) return;
    event.preventDefault();
    action();
  }

  change(state) {
    Object.assign(this, state);
    this.draw();
  }

  pin(car) {
    this.change({ pinned: car, pointer: null, pointedRow: null });
  }

  // Opens a car's readout and follows the car, or stops following it if it was chosen already.
  choose(car) {
    const again = this.pinned === car && this.camera.followed === car;
    this.camera.steer(() => this.camera.follow(again ? null : car));
    this.pin(car);
  }

  goTo({ time, place }) {
    this.camera.steer(() => this.camera.lookAt(place));
    this.seek(time);
    this.mapView.element.scrollIntoView({ block: "nearest" });
  }

  seek(time) {
    this.setPlaying(false);
    this.change({ time: clamp(time, this.start, this.end) });
  }

  setPlaying(playing) {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    this.playButton.textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    if (this.time >= this.end) this.time = this.start;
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
    const last = takes.indexOf(this.take);
    const { caption, proof, alphas } = (this.take = takes[number]);
    const interval = alphas?.map((alpha) => Number(alpha.toPrecision(4))).join(" to ");
    this.takeLabel.textContent = alphas
      ? `Equilibrium ${number + 1} of ${takes.length}, for alpha ${interval}`
      : "";
    this.caption.textContent = caption;
    this.proof.textContent = proof;
    this.listOutlines(last < 0 ? number + (number ? -1 : 1) : last);
    this.speedsLabel.textContent = drawSpeeds(this.speeds, this.playback, this.take, this.start, this.end);
    this.marks.setTake(this.take, (time) => this.shareOf(time));
    this.mapView.setTake(this.take);
    this.draw();
  }

  // The choice of outlines stays. If it is now the take itself, or nothing was chosen yet, `neighbour` serves.
  listOutlines(neighbour) {
    const others = this.playback.takes.flatMap(({ cars }, k) => {
      const versions = [{ since: 0, tracks: { ...cars.map(({ track }) => track) } }];
      return cars === this.take.cars ? [] : [{ label: `equilibrium ${k + 1}`, versions, cars }];
    });
    this.layers = [...this.take.outlines, ...others];
    const labels = [...this.layers.map(({ label }) => label), "nothing"];
    const wishes = [this.outlinesChoice.value, this.take.outlines[0]?.label, `equilibrium ${neighbour + 1}`];
    this.outlinesChoice.replaceChildren(...labels.map((label) => html("option", {}, label)));
    this.outlinesChoice.value = wishes.find((label) => labels.includes(label)) ?? "nothing";
    setShown(this.outlinesLabel, this.layers.length > 0);
  }

  get outlines() {
    return this.layers[this.outlinesChoice.selectedIndex];
  }

  // Where everyone is now. A state is null for someone who is not on the road.
  moment() {
    const { time, playback } = this;
    const { tracks, lostSince } = outlinesAt(this.outlines ?? { versions: [] }, time);
    const on = (track, stays) => (track && (stays || covers(track, time)) ? stateAt(track, time) : null);
    const cars = this.take.cars.map((car, number) => {
      const absent = car.outcome === "absent";
      const wrecked = car.crashed && time >= endOf(car.track) - INSTANT;
      const other = this.outlines?.cars?.[number].payments;
      return {
        ...car,
        state: absent ? null : on(car.track, playback.parks || car.crashed),
        over: absent || wrecked || !covers(car.track, time),
        wrecked,
        gain: other && car.payments ? costBy(other, Infinity) - costBy(car.payments, Infinity) : null,
        outlineTrack: tracks[number],
        outline: on(tracks[number], playback.parks),
      };
    });
    return { time, cars, scripted: playback.scripted.map(({ track }) => on(track, false)), lostSince };
  }

  subjects(moment) {
    return subjectsOf(this.playback, moment, this.outlines?.label);
  }

  noticeAt({ time, lostSince }) {
    const { recordingEnd } = this.playback;
    if (lostSince !== undefined) return `It has had no equilibrium since ${lostSince} s.`;
    return time > (recordingEnd ?? Infinity) + INSTANT
      ? `The recording ended at ${recordingEnd.toFixed(1)} s.`
      : "";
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
    const car = pointedRow ?? this.pinned;
    if (!subject && car !== null) {
      subject = this.subjects(moment)[car];
      spot = camera.toScreen(stateAt(this.take.cars[car].track, time));
    }
    this.marks.draw(camera);
    this.mapView.draw(moment, camera, subject?.car ?? camera.followed);
    this.table.draw(moment, camera.followed);
    drawTip(this.tip, subject, spot, camera.size);
    drawScale(this.scaleBar, camera.scale);
    this.notice.textContent = this.noticeAt(moment);
    this.timeSlider.value = time;
    this.clock.textContent = `${time.toFixed(1)} of ${this.end.toFixed(1)} s`;
  }
}

for (const root of document.querySelectorAll(".solo .player")) new Player(root);
