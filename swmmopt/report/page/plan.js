const FLOOD_COLOUR = "#b2182b";
const MOST_LABELS = 150;
const LABEL_REACHES = [6, 10, 24, 38, 54, 72];
const LABEL_SIDES = [[1, 0], [-1, 0], [0, -1], [0, 1], [0.8, -0.8], [0.8, 0.8], [-0.8, -0.8], [-0.8, 0.8]];

const inletMark = (x, y) => svg("rect", { class: "manhole", x: x - 3.5, y: y - 3.5, width: 7, height: 7 });

const structureMark = ({ detains }, x, y) => (detains
  ? svg("rect", { class: "structure", x: x - 5.5, y: y - 5.5, width: 11, height: 11 })
  : svg("polygon", { class: "structure", points: `${x - 7},${y + 5} ${x + 7},${y + 5} ${x},${y - 7}` }));

/** The plans before and after, which pan and zoom together. */
class Plan {
  constructor(onChoose) {
    const [xs, ys] = [0, 1].map((axis) => nodes.position.map((point) => point[axis]));
    const extent = (values) => [values.reduce((a, b) => Math.min(a, b)), values.reduce((a, b) => Math.max(a, b))];
    [this.left, this.right] = extent(xs);
    [this.top, this.bottom] = extent(ys);
    this.width = data.before ? 552 : 1132;
    const shape = (this.bottom - this.top) / (this.right - this.left || 1);
    this.height = Math.round(Math.min(Math.max((this.width - 160) * shape + 120, 240), 660));
    this.onChoose = onChoose;
    this.corners = links.name.map((_, link) =>
      [nodes.position[links.up[link]], ...(links.vertices[link] ?? []), nodes.position[links.down[link]]]);
    this.lines = this.corners.map(line);
    this.views = (data.before ? ["before", "after"] : ["after"]).map((name) => this.addView(name));
    this.showAll();
  }

  addView(name) {
    const chosen = svg("path", { class: "chosen" });
    const pipes = svg("g");
    const dots = (which, colour, width) => svg("path", {
      d: which.map((node) => `M${nodes.position[node].join(" ")}h0.01`).join(""),
      stroke: colour,
      "stroke-width": width,
    });
    const manholes = dots(range(nodes.name.length), "#1c2733", 4);
    const floods = dots(data[name].flooded ?? [], FLOOD_COLOUR, nodes.name.length > 300 ? 4 : 10);
    const world = svg("g", {}, [chosen, pipes, floods, manholes]);
    const labels = svg("g");
    const map = svg("svg", { class: "map", viewBox: `0 0 ${this.width} ${this.height}`, role: "img" }, [world, labels]);
    const caption = data.before ? [html("figcaption", {}, [name === "before" ? "Before" : "After"])] : [];
    byId("maps").append(html("figure", {}, [...caption, map]));
    this.listen(map);
    return { name, chosen, pipes, manholes, world, labels };
  }

  listen(map) {
    const at = (event) => new DOMPoint(event.clientX, event.clientY).matrixTransform(map.getScreenCTM().inverse());
    let last = null;
    let travelled = 0;
    map.addEventListener("pointerdown", (event) => {
      [last, travelled] = [at(event), 0];
      map.setPointerCapture(event.pointerId);
    });
    map.addEventListener("pointermove", (event) => {
      if (!last) return;
      const now = at(event);
      travelled += Math.hypot(now.x - last.x, now.y - last.y);
      this.place(this.scale, this.x + now.x - last.x, this.y + now.y - last.y);
      last = now;
    });
    map.addEventListener("pointerup", (event) => {
      if (last && travelled < 4) this.chooseNear(at(event));
      last = null;
    });
    map.addEventListener("wheel", (event) => {
      if (!event.ctrlKey && !event.metaKey) return;
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, at(event));
    }, { passive: false });
  }

  onScreen(node) {
    const [x, y] = nodes.position[node];
    return [x * this.scale + this.x, y * this.scale + this.y];
  }

  chooseNear({ x, y }) {
    let [nearest, least] = [-1, 20];
    nodes.name.forEach((_, node) => {
      const [nodeX, nodeY] = this.onScreen(node);
      const distance = Math.hypot(nodeX - x, nodeY - y);
      if (distance < least && nodes.outlet[node] >= 0) [nearest, least] = [node, distance];
    });
    if (nearest >= 0) this.onChoose(nearest);
  }

  showAll() {
    const scale = Math.min(
      (this.width - 160) / (this.right - this.left || 1),
      (this.height - 120) / (this.bottom - this.top || 1),
    );
    const [x, y] = [(this.left + this.right) / 2, (this.top + this.bottom) / 2];
    this.place(scale, this.width / 2 - x * scale, this.height / 2 - y * scale);
  }

  zoom(factor, { x, y } = { x: this.width / 2, y: this.height / 2 }) {
    this.place(this.scale * factor, x + (this.x - x) * factor, y + (this.y - y) * factor);
  }

  place(scale, x, y) {
    Object.assign(this, { scale, x, y });
    const visible = range(nodes.name.length).filter((node) => {
      const [x, y] = this.onScreen(node);
      return x > 0 && x < this.width && y > 0 && y < this.height;
    });
    const marks = this.marks(visible);
    for (const view of this.views) {
      view.world.setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
      view.manholes.setAttribute("stroke-width", visible.length > 400 ? 0 : visible.length > 80 ? 2.5 : 4);
      const structures = Object.values(data[view.name].structures).map((one) => structureMark(one, ...this.onScreen(one.node)));
      view.labels.replaceChildren(...structures, ...marks.map((mark) => mark.cloneNode(true)));
    }
  }

  /** Outfalls, storage, inlets, the scale and north, and as many labels as fit without touching anything. */
  marks(visible) {
    const isSpecial = (node) => ["outfall", "storage"].includes(nodes.kind[node]);
    const shown = visible.length > MOST_LABELS ? visible.filter((node) => nodes.kind[node] === "outfall") : visible;
    const taken = shown.map((node) => this.onScreen(node)).map(([x, y]) => [x - 4, y - 4, x + 4, y + 4]);
    const near = new Set(visible);
    if (shown === visible) taken.push(...this.alongLinks(near).map(([x, y]) => [x, y, x, y]));
    const marks = data.mapUnit ? this.compass(taken) : [];
    for (const node of shown) {
      const [x, y] = this.onScreen(node);
      if (nodes.kind[node] === "outfall") marks.push(svg("polygon", { points: `${x - 6},${y - 4} ${x + 6},${y - 4} ${x},${y + 7}` }));
      if (nodes.kind[node] === "storage") marks.push(svg("rect", { x: x - 3.5, y: y - 3.5, width: 7, height: 7 }));
      if (nodes.isInlet[node]) marks.push(inletMark(x, y));
    }
    for (const node of [...shown.filter(isSpecial), ...shown.filter((node) => !isSpecial(node))]) {
      marks.push(...this.label(nodes.name[node], this.onScreen(node), taken));
    }
    const pipes = range(links.name.length).filter((link) => shown === visible && links.isConduit[link] && near.has(links.up[link]) && near.has(links.down[link]));
    for (const link of pipes) {
      const corners = this.corners[link];
      const [[x, y], [toX, toY]] = corners.slice((corners.length >> 1) - 1);
      const middle = [((x + toX) / 2) * this.scale + this.x, ((y + toY) / 2) * this.scale + this.y];
      const size = data.before ? "" : `, ${sizeOf(link, data.after)} ${units.diameter}`;
      marks.push(...this.label(links.name[link] + size, middle, taken, "of-a-pipe"));
    }
    return marks;
  }

  /** A label in the nearest free place, with a leader if that is not beside its point. */
  label(words, [x, y], taken, style = "") {
    const width = widthOf(words) * 1.1 + 2;
    for (const reach of LABEL_REACHES) {
      for (const [dx, dy] of LABEL_SIDES) {
        const [endX, endY] = [x + dx * reach, y + dy * reach];
        const [left, top] = [endX - (width * (1 - Math.sign(dx))) / 2, endY - 7 * (1 - Math.sign(dy))];
        const [right, bottom] = [left + width, top + 14];
        if (left > 0 && top > 0 && right < this.width && bottom < this.height
          && taken.every((other) => right < other[0] || left > other[2] || bottom < other[1] || top > other[3])) {
          taken.push([left, top, right, bottom]);
          const leader = reach > LABEL_REACHES[1] ? [svg("path", { class: "leader", d: line([[x, y], [endX, endY]]) })] : [];
          if (leader.length) taken.push(...range(5).map((k) => [x + (dx * reach * k) / 5, y + (dy * reach * k) / 5]).map(([a, b]) => [a, b, a, b]));
          return [...leader, text(left + 1, bottom - 3, words, "start", style)];
        }
      }
    }
    return [];
  }

  /** A scale bar and a north arrow, in the lower left corner. */
  compass(taken) {
    const perPixel = data.mapUnit / this.scale;
    const [, length] = ticks(0, 60 * perPixel, 1).values;
    const [right, y] = [40 + length / perPixel, this.height - 12];
    taken.push([0, y - 36, 30, this.height], [0, y - 20, right + 30, this.height]);
    return [
      svg("path", { class: "compass", d: `M18 ${y}v-22l4 9h-8l4-9M40 ${y - 5}v5H${right}v-5` }),
      text(18, y - 25, "N"),
      text((40 + right) / 2, y - 6, `${+length.toPrecision(3)} ${units.length}`),
    ];
  }

  /** Points a few pixels apart on the links that touch these nodes. */
  alongLinks(near) {
    return this.corners.filter((_, link) => near.has(links.up[link]) || near.has(links.down[link])).flatMap((corners) =>
      corners.slice(1).flatMap(([toX, toY], i) => {
        const [x, y] = corners[i];
        const count = Math.min(Math.ceil((Math.hypot(toX - x, toY - y) * this.scale) / 8), 200);
        return range(count).map((k) => [
          (x + ((toX - x) * k) / count) * this.scale + this.x,
          (y + ((toY - y) * k) / count) * this.scale + this.y,
        ]);
      }));
  }

  colourBy(name) {
    const colouring = data.colourings[name];
    const thinning = links.name.length > 2000 ? 0.5 : 1;
    const used = new Set();
    for (const view of this.views) {
      const paths = colouring.swatches.map(([, colour, width], swatch) => {
        const d = this.lines.filter((_, link) => colouring[view.name][link] === swatch).join("");
        if (d) used.add(swatch);
        return svg("path", { d, stroke: colour, "stroke-width": width * thinning });
      });
      // The last swatch is for links that the colouring says nothing about: they go underneath.
      view.pipes.replaceChildren(paths.pop(), ...paths);
    }
    const floods = this.views.some((view) => data[view.name].flooded?.length);
    byId("legend").replaceChildren(
      html("strong", {}, [colouring.title]),
      ...colouring.swatches.filter((_, swatch) => used.has(swatch)).map(([label, colour, width]) =>
        keyEntry(label, svg("path", { d: "M0 6H24", stroke: colour, "stroke-width": width + 1 }))),
      floods ? keyEntry("floods", svg("circle", { cx: 17, cy: 6, r: 5, fill: FLOOD_COLOUR })) : "",
      ...[...new Map(Object.values(data.after.structures).map((one) => [one.label, one])).values()].map((one) =>
        keyEntry(one.label.toLowerCase(), structureMark(one, 17, 6))),
      nodes.isInlet.includes(1) ? keyEntry("inlet", inletMark(17, 6)) : "",
      keyEntry("outfall", svg("polygon", { points: "11,1 23,1 17,12" })),
      html("span", { class: "muted" }, [data.planNote || (data.mapUnit ? "" : "Not to scale: the map disagrees with the lengths.")]),
    );
  }

  highlight(path) {
    for (const view of this.views) view.chosen.setAttribute("d", path.map((link) => this.lines[link]).join(""));
  }
}
