// The report's filters. They hide the groups that don't match, and show the sample of the first that does.

function startFinder(finder) {
  const filters = [...finder.querySelectorAll(".filters select")];
  const rows = [...finder.querySelectorAll(".groups tr:has(td)")];
  const roots = [...finder.querySelectorAll(".player")];
  const players = new Map(); // each is built when it is first shown

  function show(row) {
    const episode = row?.querySelector("button").value;
    for (const each of rows) each.classList.toggle("chosen", each === row);
    for (const root of roots) setShown(root, root.dataset.episode === episode);
    for (const player of players.values()) player.setPlaying(false);
    const root = roots.find((each) => each.dataset.episode === episode);
    if (root && !players.has(root)) players.set(root, new Player(root));
    return players.get(root);
  }

  function filter() {
    const matches = (row) =>
      filters.every(({ value }, k) => !value || value === row.cells[k + 1].textContent);
    for (const row of rows) setShown(row, matches(row));
    finder.querySelector(".filters output").textContent =
      `${rows.filter(matches).length} of ${rows.length} groups`;
    show(rows.find((row) => matches(row) && row.querySelector("button")));
  }

  for (const select of filters) select.addEventListener("change", filter);
  for (const row of rows) {
    row.querySelector("button")?.addEventListener("click", () => {
      const player = show(row);
      player.root.focus({ preventScroll: true });
      player.root.scrollIntoView({ block: "nearest" });
      player.setPlaying(true);
    });
  }
  filter();
}

document.querySelectorAll(".finder").forEach(startFinder);
