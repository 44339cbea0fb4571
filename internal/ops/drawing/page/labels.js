// Where nodes' names go.

// Takes each node's pixel, label and importance. Gives each label's pixel, or null if it has no room.
// A label goes above its node or else below, and slides into view near an edge. It gives way to any node and to labels
// that came before it, but an important one is always shown.
function placeLabels(nodes, width) {
  const [letter, height, mark] = [7.2, 12, 7];
  const overlap = (a, b) => Math.abs(a.x - b.x) < a.half + b.half && Math.abs(a.y - b.y) < height;
  const taken = nodes.map(({ x, y }) => ({ x, y, half: mark }));
  const spots = nodes.map(() => null);
  for (const i of [...nodes.keys()].sort((a, b) => Boolean(nodes[b].important) - Boolean(nodes[a].important))) {
    const { x, y, label, important } = nodes[i];
    const half = (letter * label.length) / 2;
    const shift = clamp(clamp(x, half, width - half) - x, -half, half);
    const tries = [-21, 22].map((drop) => ({ x: x + shift, y: y + drop, half }));
    const spot = tries.find((tried) => !taken.some((other) => overlap(tried, other))) ?? (important && tries[0]);
    if (spot) {
      taken.push(spot);
      spots[i] = { x: spot.x.toFixed(1), y: (spot.y + 4).toFixed(1) };
    }
  }
  return spots;
}
