// Where nodes' names go.

// Takes each node's pixel, name and importance. Gives each name's shift to the side, or null if it has no room.
// A name slides into view near an edge. An ordinary one gives way to any node, and to names that came before it.
function placeLabels(nodes, width) {
  const [letter, height, rise, mark] = [7.4, 12, 19, 5];
  const overlap = (a, b) => Math.abs(a.x - b.x) < a.half + b.half && Math.abs(a.y - b.y) < height - 1;
  const marks = nodes.map(({ x, y }) => ({ x, y, half: mark }));
  const placed = [];
  const shifts = nodes.map(() => null);
  for (const i of [...nodes.keys()].sort((a, b) => nodes[b].important - nodes[a].important)) {
    const { x, y, name, important } = nodes[i];
    const half = (letter * name.length) / 2;
    const shift = clamp(clamp(x, half, width - half) - x, -half, half);
    const label = { x: x + shift, y: y - rise, half };
    const covers = (other) => overlap(label, other);
    if (important || !(placed.some(covers) || marks.some(covers))) {
      placed.push(label);
      shifts[i] = shift;
    }
  }
  return shifts;
}
