// Places for nodes that have none.

const hopLength = 100;

// Places nodes so that their distances match the hops between them. The same input always gives the same places.
// links are pairs of indexes. known has an entry for each node: its place, which it keeps, or null.
//
// It visits pairs in random order and moves each toward its right distance, by less in each round.
function layOut(links, known) {
  if (known.every(Boolean)) return known;
  let seed = 1;
  const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
  const { pairs, longest } = hopsBetween(links, known, random);
  const spans = links.filter(([a, b]) => known[a] && known[b]).map(([a, b]) => distance(known[a], known[b])).sort((a, b) => a - b);
  const pinned = known.filter(Boolean);
  const { west, east, south, north } = extentOf(pinned);
  const hop = spans[spans.length >> 1] || Math.hypot(east - west, north - south) / longest || hopLength;
  const places = known.map((place) => ({ ...(place ?? { x: west + hop * random(), y: south + hop * random() }) }));
  const [rounds, lastStep] = [40, 0.02];
  for (let round = 0; round < rounds; round++) {
    const step = longest ** 2 * (lastStep / longest ** 2) ** (round / (rounds - 1));
    for (let left = pairs.length; left > 0; left--) {
      const drawn = Math.floor(random() * left);
      const pair = pairs[drawn];
      pairs[drawn] = pairs[left - 1];
      pairs[left - 1] = pair;
      const [a, b] = [places[pair.a], places[pair.b]];
      const [across, up] = [b.x - a.x, b.y - a.y];
      const apart = Math.max(Math.sqrt(across * across + up * up), 1e-9);
      const pull = (Math.min(step * pair.weight, 1) * (apart - hop * pair.hops)) / apart / 2;
      if (!known[pair.a]) [a.x, a.y] = [a.x + pull * across, a.y + pull * up];
      if (!known[pair.b]) [b.x, b.y] = [b.x - pull * across, b.y - pull * up];
    }
  }
  return pinned.length > 0 ? places : turnToFit(places);
}

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);

function extentOf(places) {
  const [xs, ys] = places.length > 0 ? [places.map((p) => p.x), places.map((p) => p.y)] : [[0], [0]];
  return { west: Math.min(...xs), east: Math.max(...xs), south: Math.min(...ys), north: Math.max(...ys) };
}

function neighborLists(count, links) {
  const neighbors = Array.from({ length: count }, () => []);
  for (const [a, b] of links) {
    neighbors[a].push(b);
    neighbors[b].push(a);
  }
  return neighbors;
}

// Counts hops between all pairs of which one can move. Islands are kept apart, but in sight of each other.
// In a large mesh, a sample of the far pairs stands for them all.
function hopsBetween(links, known, random) {
  const [near, sampled] = [3, Math.min(100 / known.length, 1)];
  const neighbors = neighborLists(known.length, links);
  const pairs = [];
  let longest = 1;
  neighbors.forEach((_, a) => {
    const hops = new Map([[a, 0]]);
    for (const [node, count] of hops) {
      for (const next of neighbors[node]) if (!hops.has(next)) hops.set(next, count + 1);
      longest = Math.max(longest, count);
    }
    for (let b = 0; b < a; b++) {
      if ((!known[a] || !known[b]) && (hops.get(b) <= near || random() < sampled)) pairs.push({ a, b, hops: hops.get(b) ?? 0, weight: 0 });
    }
  });
  for (const pair of pairs) {
    pair.hops ||= 0.6 * longest + 1.5;
    pair.weight = 1 / pair.hops ** 2 / (pair.hops <= near ? 1 : sampled);
  }
  return { pairs, longest: longest + 1 };
}

// Turns the drawing to need the least of a view that is a little wider than high. Of two that are alike, the flatter wins.
function turnToFit(places) {
  const turned = Array.from({ length: 180 }, (_, degrees) => {
    const [sin, cos] = [Math.sin((degrees * Math.PI) / 180), Math.cos((degrees * Math.PI) / 180)];
    return places.map(({ x, y }) => ({ x: x * cos - y * sin, y: x * sin + y * cos }));
  });
  const needs = turned.map(extentOf).map(({ west, east, south, north }) => Math.max(east - west, 1.3 * (north - south)) + (north - south) / 2);
  return turned[needs.indexOf(Math.min(...needs))];
}
