const SHEET = { width: 1060, left: 150, right: 46, top: 26, leader: 14, row: 13.5 };
const PAGE_HEIGHT = 780; // of the shorter of A4 and Letter, at the scale of a sheet
const ROOM = SHEET.width - SHEET.left - SHEET.right;

const shortened = (name) => (name.length > 26 ? `${name.slice(0, 12)}…${name.slice(-13)}` : name);
const level = (value) => (value === null ? "" : value.toFixed(data.decimals.level));
const styleOfStorm = (k) => `water storm-${data.storms.length - 1 - k}`;
const ofStorm = (label, { name }) => (data.storms.length > 1 ? `${label}, ${name.length > 17 ? `${name.slice(0, 16)}…` : name}` : label);
/** The width that a link's column of the data band needs. */
function columnWidth(link) {
  const [up, down] = [links.up[link], links.down[link]].map((node) => widthOf(shortened(nodes.name[node])));
  return Math.max(58, (up + down) / 2, widthOf(shortened(links.name[link])), widthOf(sizeOf(link, data.after))) + 10;
}

/** A path cut into the fewest sheets, of about equal width. */
function sheetsOf(path) {
  const widths = path.map(columnWidth);
  const cut = (room) => {
    const sheets = [];
    let used = Infinity;
    path.forEach((link, i) => {
      if (used + widths[i] > room) [used] = [0, sheets.push([])];
      sheets.at(-1).push(link);
      used += widths[i];
    });
    return sheets;
  };
  // Less than the whole room, so that long pipes can still get wider columns than short ones.
  const count = cut(ROOM * 0.92).length;
  let room = sum(widths) / count;
  while (cut(room).length > count) room += 10;
  return cut(room);
}

/** Column edges as near to the true positions as the least widths allow. */
function spread(positions, widths) {
  const pushed = (from, to, step) => {
    const edges = [...positions];
    for (let i = from; i !== to; i += step) {
      const room = widths[Math.min(i, i + step)];
      edges[i + step] = step * Math.max(step * edges[i + step], step * edges[i] + room);
    }
    return edges;
  };
  const last = widths.length;
  const [right, left] = [pushed(0, last, 1), pushed(last, 0, -1)];
  return positions.map((_, i) => Math.min(
    Math.max((right[i] + left[i]) / 2, positions[0] + sum(widths.slice(0, i))),
    positions[last] - sum(widths.slice(i)),
  ));
}

class Sheet {
  constructor(path, firstStation, room, plotHeight) {
    Object.assign(this, { path, room, labels: [] });
    this.stops = [links.up[path[0]], ...path.map((link) => links.down[link])];
    this.stations = path.reduce((all, link) => [...all, all.at(-1) + links.length[link]], [firstStation]);
    // Pumps and regulators have no length, but need some to be seen.
    const gap = (this.stations.at(-1) - firstStation) / 25 || 1;
    const along = path.reduce((all, link) => [...all, all.at(-1) + (links.length[link] || gap)], [0]);
    this.xs = along.map((distance) => SHEET.left + (distance / along.at(-1)) * room);

    const levels = [data.after, data.before].filter(Boolean).flatMap((state) =>
      path.flatMap((link) => this.outline(link, 0, state).map(([, z]) => z)));
    for (const key of ["ground", "floor", "water"]) levels.push(...this.stops.map((node) => data.after[key][node]));
    for (const link of path) {
      levels.push(...data.storms.map((storm) => storm.up[link]));
      levels.push(...(data.site.ground[link] ?? []).map(([, z]) => z), data.site.energy?.up[link] ?? null);
      levels.push(...(data.site.crossings[link] ?? []).flatMap(([, , bottom, top]) => [bottom, top]));
    }
    const known = levels.filter((value) => value !== null);
    const [low, high] = [Math.min(...known), Math.max(...known)];
    this.axis = ticks(low - (high - low) * 0.02, high + (high - low) * 0.02, plotHeight / 24);
    const [floor, ceiling] = [this.axis.values[0], this.axis.values.at(-1)];
    this.bottom = SHEET.top + plotHeight;
    this.y = (z) => this.bottom - ((z - floor) / (ceiling - floor)) * plotHeight;
    this.exaggeration = plotHeight / (ceiling - floor) / (room / along.at(-1));
  }

  outline(link, i, state) {
    const [up, down, height] = [state.invert_up[link], state.invert_down[link], state.height[link]];
    const [a, b] = [this.xs[i], this.xs[i + 1]];
    return [[a, up], [b, down], [b, down + height], [a, up + height]];
  }

  shape(style, points, closed = false) {
    if (points.length < 2 || points.some(([, z]) => z === null)) return "";
    return svg("path", { class: style, d: line(points.map(([x, z]) => [x, this.y(z)])) + (closed ? "Z" : "") });
  }

  /** A word in the plot, moved into the sheet and below any that it would print over. */
  label(x, y, words) {
    const width = widthOf(words);
    x = Math.min(x, SHEET.left + this.room + SHEET.right - 2 - width);
    y = Math.max(y, SHEET.top + 4);
    while (this.labels.some(([left, right, line]) => x < right && left < x + width && Math.abs(y - line) < 12)) y += 4;
    this.labels.push([x, x + width, y]);
    return text(x, y, words, "start", "label outlined");
  }

  xAlong(i, part) {
    return this.xs[i] + part * (this.xs[i + 1] - this.xs[i]);
  }

  /** The terrain along a link or, without one, a straight line between its nodes. */
  groundAlong(link, i) {
    const points = data.site.ground[link] ?? [0, 1].map((end) => [end, data.after.ground[this.stops[i + end]]]);
    return points.map(([part, z]) => [this.xAlong(i, part), z]);
  }

  coverAlong(link, i) {
    const { cover_up, cover_down, ground } = data.after;
    if (!data.site.ground[link] || cover_up[link] === null) return [[this.xs[i], cover_up[link]], [this.xs[i + 1], cover_down[link]]];
    return this.groundAlong(link, i).map(([x, z]) => [x, z - ground[this.stops[i]] + cover_up[link]]);
  }

  crossings(link, i) {
    return (data.site.crossings[link] ?? []).flatMap(([name, part, bottom, top]) => {
      const [cx, cy, ry] = [this.xAlong(i, part), this.y((bottom + top) / 2), Math.max((this.y(bottom) - this.y(top)) / 2, 1.5)];
      return [svg("ellipse", { class: "utility", cx, cy, rx: 3.5, ry }), this.label(cx + 6, cy + 3.5, shortened(name))];
    });
  }

  energyLine(link, i) {
    const { energy } = data.site;
    const [a, b] = [this.xs[i], this.xs[i + 1]];
    return energy ? this.shape("energy", [[a, energy.node[this.stops[i]]], [a, energy.up[link]], [b, energy.down[link]]]) : "";
  }

  background() {
    const ground = this.path.flatMap((link, i) => this.groundAlong(link, i)).filter(([, z]) => z !== null);
    const floor = this.axis.values[0];
    return [
      ground.length ? this.shape("soil", [[ground[0][0], floor], ...ground, [ground.at(-1)[0], floor]], true) : "",
      ...this.axis.values.flatMap((z) => [
        this.shape("grid", [[SHEET.left - 8, z], [SHEET.left + this.room, z]]),
        text(SHEET.left - 12, this.y(z) + 3.5, z.toFixed(this.axis.decimals), "end", "label"),
      ]),
      text(0, SHEET.top + 14, `Level (${units.length})`, "start", "label"),
      text(0, SHEET.top + 28, `Vertical × ${+this.exaggeration.toPrecision(2)}`, "start", "label"),
      this.shape("ground", ground),
    ];
  }

  conduit(link, i) {
    const { after, before } = data;
    const [a, b] = [this.xs[i], this.xs[i + 1]];
    const [up, down] = [after.invert_up[link], after.invert_down[link]];
    if (!links.isConduit[link]) return [this.shape("device", [[a, up], [b, down]])];
    const parts = [
      this.shape("cover", this.coverAlong(link, i)),
      ...this.walls(link, i),
    ];
    if (after.water[this.stops[i]] !== null) {
      const [start, end] = this.waterAlong(link, i);
      const inside = (z, invert) => Math.min(z, invert + (after.height[link] || Infinity));
      parts.push(
        this.shape("wet", [[a, up], [b, down], [b, inside(end, down)], [a, inside(start, up)]], true),
        data.storms.length > 1 ? "" : this.shape("water", [[a, start], [b, end]]),
      );
    }
    const isChanged = before && ["invert_up", "invert_down", "height"].some((key) => before[key][link] !== after[key][link]);
    if (isChanged) {
      const corners = this.outline(link, i, before);
      parts.push(this.shape("old", corners.slice(0, 2)), this.shape("old", corners.slice(2)));
    }
    if (data.storms.length > 1 || after.water[this.stops[i]] === null) {
      parts.push(...data.storms.map(({ up, down }, k) => this.shape(styleOfStorm(k), [[a, up[link]], [b, down[link]]])));
    }
    return [svg("g", { "data-link": links.name[link] }, parts)];
  }

  /** A closed conduit's outline, or an open channel's bed and the top of its banks. */
  walls(link, i) {
    const corners = this.outline(link, i, data.after);
    if (!links.isOpen[link]) return [this.shape("pipe", corners, true)];
    return [this.shape("bed", corners.slice(0, 2)), this.shape("bank", corners.slice(2))];
  }

  /** The nodes' levels, except at an end that hangs above its node's water. */
  waterAlong(link, i) {
    const { water, invert_up, invert_down, depth } = data.after;
    const ends = [[water[this.stops[i]], invert_up[link]], [water[this.stops[i + 1]], invert_down[link]]];
    const depths = ends.map(([z, invert]) => Math.min(Math.max(z - invert, 0), data.after.height[link] || Infinity));
    // The engine reports the mean of a conduit's two end depths, which gives the free end's.
    const free = (k) => Math.min(Math.max(2 * depth[link] - depths[1 - k], 0), depth[link]);
    return ends.map(([z, invert], k) => (k ? Math.max(z, invert + free(k)) : Math.max(z, invert)));
  }

  manhole(node, i) {
    const { ground, floor } = data.after;
    const crowns = [this.path[i - 1], this.path[i]].map((link, side) =>
      link === undefined ? -Infinity : data.after[side ? "invert_up" : "invert_down"][link] + data.after.height[link]);
    const top = ground[node] ?? Math.max(...crowns, floor[node]);
    const [x, half] = [this.xs[i], nodes.kind[node] === "storage" ? 6 : 2.5];
    return this.shape("manhole", [[x - half, floor[node]], [x + half, floor[node]], [x + half, top], [x - half, top]], true);
  }

  /** The water in a basin, a pond or a wet well, and what it is. */
  pool(node, i) {
    const { structures, floor, water, ground } = data.after;
    if (!structures[node]) return [];
    const x = this.xs[i];
    return [
      this.shape("pool", [[x - 6, floor[node]], [x + 6, floor[node]], [x + 6, water[node]], [x - 6, water[node]]], true),
      this.label(x - 8, this.y(ground[node]) - 4, structures[node].label),
    ];
  }

  band() {
    const { after } = data;
    const edges = spread(this.xs, this.path.map(columnWidth));
    const ofConduit = (value) => (link) => (links.isConduit[link] ? value(link) : "");
    const slope = (link) => (100 * (after.invert_up[link] - after.invert_down[link])) / links.length[link];
    const atNodes = [
      ["Node", (node) => shortened(nodes.name[node]), "bold"],
      [`Station (${units.length})`, (_, i) => this.stations[i].toFixed(1)],
      [`Ground (${units.length})`, (node) => level(after.ground[node])],
      ...data.storms.map((storm) => [ofStorm("HGL", storm), (node, i) => level(storm.level[node] ?? storm.down[this.path[i - 1]] ?? null)]),
    ];
    const alongLinks = [
      ["Pipe", (link) => shortened(links.name[link]), "middle", "bold"],
      [`Size (${units.diameter})`, (link) => sizeOf(link, after), "middle"],
      ["Slope (%)", ofConduit((link) => slope(link).toFixed(2)), "middle"],
      ["Invert, upstream", ofConduit((link) => level(after.invert_up[link])), "start"],
      ["Invert, downstream", ofConduit((link) => level(after.invert_down[link])), "end"],
      ...data.storms.map((storm) => [ofStorm(`Q (${units.flow})`, storm), ofConduit((link) => number(storm.flow[link], data.decimals.flow)), "middle"]),
    ];
    const top = this.bottom + SHEET.leader;
    const y = (row) => top + row * SHEET.row;
    const rows = [...atNodes, ...alongLinks];
    this.height = y(rows.length) + 12;
    const place = { start: (i) => edges[i] + 4, middle: (i) => (edges[i] + edges[i + 1]) / 2, end: (i) => edges[i + 1] - 4 };
    const outer = (i) => {
      // A long name at either end of the sheet must not run off it, or into the row's label.
      const half = widthOf(shortened(nodes.name[this.stops[i]])) / 2;
      return Math.min(Math.max(edges[i], 36 + half), SHEET.left + this.room + SHEET.right - 2 - half);
    };
    return [
      ...rows.map(([label], row) => text(0, y(row + 1) - 3.5, label, "start", "label")),
      ...range(rows.length + 1).map((row) => svg("path", {
        class: row % rows.length && row !== atNodes.length ? "grid" : "rule",
        d: `M0 ${y(row)}H${SHEET.left + this.room + SHEET.right - 14}`,
      })),
      ...edges.map((x, i) => svg("path", {
        class: "rule",
        d: line([[this.xs[i], this.y(after.floor[this.stops[i]])], [this.xs[i], this.bottom], [x, top]])
          + line([[x, y(atNodes.length)], [x, y(rows.length)]]),
      })),
      ...atNodes.flatMap(([, value, style], row) =>
        this.stops.map((node, i) => text(row ? edges[i] : outer(i), y(row + 1) - 3.5, value(node, i), "middle", style))),
      ...alongLinks.flatMap(([, value, anchor, style], row) =>
        this.path.map((link, i) => text(place[anchor](i), y(atNodes.length + row + 1) - 3.5, value(link), anchor, style))),
    ];
  }

  draw(heading) {
    const parts = [
      text(0, 14, heading, "start", "heading"),
      ...this.background(),
      ...this.band(),
      ...this.path.flatMap((link, i) => this.conduit(link, i)),
      ...this.stops.map((node, i) => this.manhole(node, i)),
      ...this.path.flatMap((link, i) => [this.energyLine(link, i), ...this.crossings(link, i)]),
      ...this.stops.flatMap((node, i) => this.pool(node, i)),
    ];
    const width = SHEET.left + this.room + SHEET.right;
    const style = `width: ${(100 * width) / SHEET.width - 0.01}%`;
    return svg("svg", { class: "sheet", viewBox: `0 0 ${width} ${this.height}`, style, role: "img" }, parts);
  }
}

/** As high as lets two sheets fill a page or, where their bands are too deep for that, one. */
function plotHeightInPrint() {
  const rest = SHEET.top + SHEET.leader + (8 + 2 * data.storms.length) * SHEET.row + 12;
  const half = (PAGE_HEIGHT - 70) / 2 - rest;
  return half >= 130 ? half : 0.8 * PAGE_HEIGHT - rest;
}

/** In print, a short run takes a half or a third of the page's width. */
function drawPath(path, inPrint) {
  const sheets = sheetsOf(path);
  const ends = [links.up[path[0]], links.down[path.at(-1)]].map((node) => shortened(nodes.name[node]));
  let station = 0;
  return sheets.map((part, i) => {
    const heading = ends.join(" to ") + (sheets.length > 1 ? `, sheet ${i + 1} of ${sheets.length}` : "");
    const needed = Math.max(sum(part.map(columnWidth)) * 1.1, widthOf(heading) * 1.2 - SHEET.left);
    const rooms = [3, 2].map((share) => SHEET.width / share - SHEET.left - SHEET.right);
    const room = (inPrint && sheets.length === 1 && rooms.find((room) => room >= needed)) || ROOM;
    const sheet = new Sheet(part, station, room, inPrint ? plotHeightInPrint() : 290);
    station = sheet.stations.at(-1);
    return sheet.draw(heading);
  });
}

function drawSectionKey() {
  const entries = [["Ground", "ground"], ["Required cover", "cover"], ["Pipe", "pipe"]];
  if (data.before) entries.push(["Old pipe", "old"]);
  const source = data.after.hours ? "HGL in the engine's run" : "HGL in steady flow";
  entries.push(...data.storms.map((storm, k) => [data.storms.length > 1 ? `HGL, ${storm.name}` : source, styleOfStorm(k)]));
  if (data.site.energy) entries.push(["Energy grade line in steady flow", "energy"]);
  if (Object.keys(data.site.crossings).length) entries.push(["Other utility", "utility"]);
  byId("section-key").append(...entries.map(([label, style]) =>
    keyEntry(label, svg("path", { class: style, d: ["pipe", "old", "utility"].includes(style) ? "M1 2H23V10H1Z" : "M0 6H24" }))));
}
