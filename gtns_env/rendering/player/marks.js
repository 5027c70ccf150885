// Pairs and crashes. Each is listed and, unless it is following, has its letter on the map and the timeline.

const BADGE = 18; // pixels across
const TICK_WIDTH = 0.05; // of the timeline, which a letter takes on a phone
const MARK_LIFT = 26; // pixels from a place up to its letter, which must not hide the cars there

const letterOf = (k) => String.fromCharCode(65 + (k % 26)) + (Math.floor(k / 26) || "");
const badge = (kind, letter) => html("span", { class: `badge ${kind}` }, letter);

class Marks {
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.list = html("div", { class: "marks" });
    this.onMap = html("div", { class: "pins" });
    this.onTimeline = html("div", { class: "ticks" });
  }

  // `shareOf` gives a time's place along the timeline, from 0 to 1.
  setTake({ marks }, shareOf) {
    this.drawn = marks.filter(({ kind }) => kind !== "following"); // those come last, and have no letter
    const entries = marks.map((mark, k) => {
      const [heading, ...details] = mark.lines;
      const entry = button("", "Go to this moment", () => this.onChoose(mark));
      entry.removeAttribute("aria-label"); // its text says more
      if (k < this.drawn.length) entry.append(badge(mark.kind, letterOf(k)));
      entry.append(html("b", {}, `${heading}, at ${mark.time.toFixed(1)} s`));
      entry.append(...details.map((line) => html("div", {}, line)));
      return entry;
    });
    this.list.replaceChildren(...entries);
    this.onMap.replaceChildren(...this.drawn.map(({ kind }, k) => badge(kind, letterOf(k))));
    const taken = [];
    const ticks = this.drawn.map((mark, k) => {
      const tick = button(letterOf(k), mark.lines.join("; "), () => this.onChoose(mark));
      const share = shareOf(mark.time);
      let row = 0;
      while (taken.some(([other, own]) => own === row && Math.abs(other - share) < TICK_WIDTH)) row++;
      taken.push([share, row]);
      const style = `left: ${100 * share}%; top: ${(row % 4) * BADGE}px`;
      setAttributes(tick, { class: `badge ${mark.kind}`, tabindex: -1, style });
      return tick;
    });
    this.onTimeline.replaceChildren(...ticks);
  }

  draw(camera) {
    const taken = [];
    this.drawn.forEach(({ place: [x, y] }, k) => {
      const [across, down] = camera.toScreen({ x, y });
      let lift = MARK_LIFT;
      const covers = ([a, b]) => Math.abs(a - across) < BADGE && Math.abs(b - (down - lift)) < BADGE;
      while (taken.some(covers)) lift += BADGE / 2;
      taken.push([across, down - lift]);
      this.onMap.children[k].style.cssText = `left: ${across}px; top: ${down - lift}px; --lift: ${lift}px`;
    });
  }
}
