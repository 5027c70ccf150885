// Which part of the map is seen, and the gestures that move it.

const FOLLOWED_CAR = 36; // pixels long, when the camera starts to follow it
const SMALLEST_CAR = 9; // pixels: if the whole drive would show less, the camera follows a car
const DRAG = 4; // pixels that a pointer may move in a click

class Camera {
  constructor(element, playback, onChange) {
    Object.assign(this, { element, playback, onChange });
    this.followed = null; // a car's number
    this.moved = false; // by the user, so that a resize must not undo it
    this.x = this.y = 0;
    this.scale = 1; // pixels a metre
  }

  get size() {
    return [this.element.clientWidth || 1, this.element.clientHeight || 1];
  }

  // The learner, if there is one.
  get firstCar() {
    return Math.max(
      this.playback.takes[0].cars.findIndex(({ learner }) => learner),
      0,
    );
  }

  get fittingScale() {
    const [[left, bottom], [right, top]] = this.playback.view;
    return Math.min(this.size[0] / (right - left), this.size[1] / (top - bottom));
  }

  get transform() {
    const [x, y] = this.toScreen({ x: 0, y: 0 });
    return `translate(${x} ${y}) scale(${this.scale} ${-this.scale})`;
  }

  toScreen({ x, y }) {
    return [this.size[0] / 2 + (x - this.x) * this.scale, this.size[1] / 2 - (y - this.y) * this.scale];
  }

  toMap([across, down]) {
    const [width, height] = this.size;
    return { x: this.x + (across - width / 2) / this.scale, y: this.y - (down - height / 2) / this.scale };
  }

  resized() {
    if (this.moved) return;
    this.fit();
    if (this.playback.carLength * this.scale < SMALLEST_CAR) this.follow(this.firstCar);
  }

  fit() {
    const [[left, bottom], [right, top]] = this.playback.view;
    Object.assign(this, { x: (left + right) / 2, y: (bottom + top) / 2, followed: null });
    this.scale = this.fittingScale;
  }

  follow(car) {
    this.followed = car;
    if (car !== null) this.closeIn();
  }

  lookAt([x, y]) {
    Object.assign(this, { x, y, followed: null });
    this.closeIn();
  }

  closeIn() {
    this.scale = Math.max(this.scale, FOLLOWED_CAR / this.playback.carLength);
  }

  // A change that the user asked for.
  steer(change) {
    change();
    this.moved = true;
    this.onChange();
  }

  // The place under `spot` stays there.
  zoom(factor, spot = this.size.map((side) => side / 2)) {
    const before = this.toMap(spot);
    const most = Math.max(600 / this.playback.carLength, this.fittingScale);
    this.scale = clamp(this.scale * factor, this.fittingScale / 20, most);
    const after = this.toMap(spot);
    this.x += before.x - after.x;
    this.y += before.y - after.y;
  }

  pan(across, down) {
    this.followed = null;
    this.x -= across / this.scale;
    this.y += down / this.scale;
  }

  spotOf(event) {
    const box = this.element.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }

  // Dragging pans, and the wheel or a pinch zooms. `ownsWheel` says when the page may not scroll instead.
  listen({ onHover, onClick, ownsWheel }) {
    const held = new Map(); // the pointers that are down, and where
    let dragged = false;
    const on = (name, handle) => this.element.addEventListener(name, handle, { passive: false });
    const apart = (a, b) => Math.hypot(a[0] - b[0], a[1] - b[1]);
    on("pointerdown", (event) => {
      if (event.button !== 0) return;
      this.element.setPointerCapture(event.pointerId);
      held.set(event.pointerId, this.spotOf(event));
      dragged = held.size > 1;
      onHover(this.spotOf(event));
    });
    on("pointermove", (event) => {
      const [spot, last] = [this.spotOf(event), held.get(event.pointerId)];
      if (!last) return onHover(spot);
      // A finger that sets off up or down scrolls the page.
      const scrolls =
        event.pointerType === "touch" && Math.abs(spot[1] - last[1]) > Math.abs(spot[0] - last[0]);
      dragged ||= apart(spot, last) > DRAG && !scrolls;
      if (!dragged) return;
      const other = [...held.values()].find((each) => each !== last);
      held.set(event.pointerId, spot);
      onHover(null);
      if (other) this.steer(() => this.zoom(apart(spot, other) / (apart(last, other) || 1), other));
      else this.steer(() => this.pan(spot[0] - last[0], spot[1] - last[1]));
    });
    on("pointerup", (event) => held.delete(event.pointerId) && !dragged && onClick(this.spotOf(event)));
    on("pointercancel", (event) => held.delete(event.pointerId) && onHover(null));
    on("pointerleave", (event) => event.pointerType === "mouse" && onHover(null));
    on("wheel", (event) => {
      if (!event.ctrlKey && !ownsWheel()) return;
      event.preventDefault();
      const pixels = event.deltaMode ? 33 * event.deltaY : event.deltaY;
      this.steer(() => this.zoom(Math.exp(-clamp(pixels, -300, 300) / 400), this.spotOf(event)));
    });
  }
}
