// The key to the player's words, marks and controls.

function helpPanel() {
  const body = (kind, attributes = {}) =>
    svg(
      "svg",
      { class: "sample", viewBox: "-3 -1.5 6 3" },
      svg("g", { class: kind }, bodyShape({ length: 4.5, width: 1.8 }, attributes)),
    );
  const entries = [
    [
      "equilibrium",
      "A joint plan with no collision, in which no car can lower its own cost by changing its plan alone.",
    ],
    [
      "global cost",
      "Combines the cars' costs by their weights. The planner selects the equilibrium in which it is least. For an interval of alpha, it is given at the middle.",
    ],
    [
      "alpha",
      "Sets those weights, from 0 to 1, and so which cars are favoured. In traffic, 1 favours the cars that have right of way, and 0 those that should give way.",
    ],
    ["proximity", "How much a car pays for being near others."],
    ["paid, in all", "A car's cost so far, and over its whole trip."],
    ["gain", "How much less a car pays here than in the equilibrium in outline."],
    [
      body("car", { fill: "#0077bb" }),
      "A car that plays. Its colour is also that of its path, its row and its speed on the timeline. A learner has a ring around it.",
    ],
    [
      body("outline", { stroke: "#0077bb" }),
      "The same car in another equilibrium, in the recording, or as someone expected it.",
    ],
    [body("scripted"), "A scripted road user, which reacts to nobody. Pedestrians and cyclists are yellow."],
    [body("scripted extrapolated"), "One whose motion is no longer recorded, but extrapolated."],
    [
      badge("conflict", "A"),
      "Where and when the second of two road users reaches ground that the first has left. The time gap is how much later it comes.",
    ],
    [badge("out-of-turn", "B"), "The same, but out of turn: the second has right of way."],
    [badge("crash", "C"), "A crash."],
    [
      "keys",
      "Space plays. ← and → step, by a second with Shift. W, A, S and D pan, + and − zoom, and F fits. N opens the next car's readout, and Escape closes it.",
    ],
    [
      "mouse",
      "Point at a car for its readout, and click to keep that open and follow the car. Drag to pan. The wheel zooms, in a report after a click on the map.",
    ],
    ["touch", "Tap a car for its readout. A drag that starts sideways pans, and a pinch zooms."],
  ];
  const list = entries.flatMap(([term, meaning]) => [html("dt", {}, term), html("dd", {}, meaning)]);
  return html(
    "details",
    {},
    html("summary", {}, "What the words and marks mean, and the keys"),
    html("dl", {}, ...list),
  );
}
