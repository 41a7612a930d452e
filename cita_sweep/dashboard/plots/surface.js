// Projects a grid of values onto a Bokeh plot, and turns it when dragged. The scene is a cube
// from -1 to 1 on each axis.
const camera = { turn: -2.0, tilt: 0.4, lastX: 0, lastY: 0 };

export default ({ plot, input, rules, faces, dots, labels }, event) => {
  if (event.event_name === "pan") {
    camera.turn += (event.sx - camera.lastX) / 120;
    camera.tilt = Math.min(Math.max(camera.tilt + (event.sy - camera.lastY) / 160, 0.1), 1.1);
  }
  if (event.event_name) [camera.lastX, camera.lastY] = [event.sx, event.sy];
  const width = plot.properties.inner_width, height = plot.properties.inner_height;
  if (width.is_unset || height.is_unset) return;

  const scene = input.data.scene[0];
  const { values, names, titles, best, accent, low, high } =
    scene instanceof Map ? Object.fromEntries(scene) : scene;
  const [cos, sin] = [Math.cos(camera.turn), Math.sin(camera.turn)];
  const pixels = Math.min(plot.inner_width / 4.4, plot.inner_height / (2.2 + 1.7 * camera.tilt));
  const project = (u, v, w) => {
    const away = u * sin + v * cos;
    const up = 0.65 * w * Math.cos(camera.tilt) + away * Math.sin(camera.tilt) + 0.12;
    const across = u * cos - v * sin;
    return { x: (2 * pixels * across) / plot.inner_width, y: (2 * pixels * up) / plot.inner_height, away };
  };
  const along = (axis, index) => (names[axis].length > 1 ? (2 * index) / (names[axis].length - 1) - 1 : 0);
  const raised = (value) => (2 * (value - low)) / (high - low) - 1;
  const cell = (row, column) => project(along(0, column), along(1, row), raised(values[row][column]));
  const outline = (points) => ({ xs: points.map((p) => p.x), ys: points.map((p) => p.y) });
  const fill = (source, rows) => {
    const columns = source.columns().map((name) => [name, rows.map((row) => row[name] ?? 0)]);
    source.data = Object.fromEntries(columns);
  };

  // The floor is labelled on its two near edges, and the height on its leftmost corner.
  const near = [sin > 0 ? -1 : 1, cos > 0 ? -1 : 1];
  const lines = [], texts = [];
  for (const axis of [0, 1]) {
    const onFloor = (at, side) => (axis ? project(side, at, -1) : project(at, side, -1));
    const edge = near[1 - axis], every = Math.ceil(names[axis].length / 6);
    for (const at of [-1, 1]) lines.push(outline([onFloor(at, -1), onFloor(at, 1)]));
    names[axis].forEach((text, index) => {
      if (index % every) return;
      const at = along(axis, index);
      lines.push(outline([onFloor(at, -1), onFloor(at, 1)]));
      texts.push({ ...onFloor(at, 1.2 * edge), text });
    });
    texts.push({ ...onFloor(0, 1.75 * edge), text: titles[axis] });
  }
  const corners = [[-near[0], near[1]], [-near[0], -near[1]], [near[0], -near[1]]];
  const left = project(...corners[0], 0).x < 0 ? corners[0] : corners[2];
  const beside = (point, offset) => ({ ...point, x: point.x - (2 * offset) / plot.inner_width });
  const rough = (high - low) / 5, unit = 10 ** Math.floor(Math.log10(rough));
  const levels = names[2];
  const round = unit * [1, 2, 5, 10].find((factor) => factor * unit >= rough);
  const step = levels.length ? Math.ceil(round) : round;
  for (let value = Math.ceil(low / step) * step; value <= high; value += step) {
    lines.push(outline(corners.map((corner) => project(...corner, raised(value)))));
    const text = levels.length ? (levels[value + 0] ?? "") : `${+value.toPrecision(6)}`;
    texts.push({ ...beside(project(...left, raised(value)), 18), text });
  }
  for (const corner of corners) lines.push(outline([project(...corner, -1), project(...corner, 1)]));
  texts.push({ ...beside(project(...left, 0), 48), text: titles[2], angle: Math.PI / 2 });

  // Faces are painted from the back. A cell that belongs to no face is drawn as a dot.
  const quads = [], marks = [], covered = new Set();
  values.forEach((line, row) =>
    line.forEach((value, column) => {
      const square = [[row, column], [row, column + 1], [row + 1, column + 1], [row + 1, column]];
      const heights = square.map(([r, c]) => values[r]?.[c]);
      if (heights.every((h) => h != null)) {
        const points = square.map(([r, c]) => cell(r, c));
        const mean = heights.reduce((a, b) => a + b) / 4;
        quads.push({ ...outline(points), value: mean, away: points[0].away + points[2].away });
        square.forEach((corner) => covered.add(`${corner}`));
      }
      if (value != null && !covered.has(`${[row, column]}`))
        marks.push({ ...cell(row, column), size: 7, colour: "#52606D" });
    }),
  );
  if (best) {
    const peak = cell(...best);
    marks.push({ ...peak, size: 11, colour: accent });
    texts.push({ ...peak, y: peak.y + 30 / plot.inner_height, text: "chosen" });
  }
  fill(rules, lines);
  fill(faces, quads.sort((a, b) => b.away - a.away));
  fill(dots, marks);
  fill(labels, texts);
};
