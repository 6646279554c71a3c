"use strict";
// The picture of the solution, with pan and zoom. Lines scale with it; dots and names do not.

const data = JSON.parse(document.getElementById("data").textContent);
const byId = (id) => document.getElementById(id);
const figure = (x) => (x === null || !isFinite(x) ? "closed" : String(+x.toPrecision(Math.abs(x) < 1e6 ? 6 : 12)));

function add(parent, tag, attributes = {}, text = "") {
  const isSvg = tag === "svg" || parent instanceof SVGElement;
  const element = document.createElementNS(isSvg ? byId("map").namespaceURI : document.body.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.textContent = text;
  return parent.appendChild(element);
}

function roundTicks(low, high, count) {
  const rough = (high - low || Math.abs(high) || 1) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const ticks = [];
  for (let i = Math.ceil(low / step); i * step <= high && ticks.length < 30; i++) ticks.push(i * step);
  return ticks;
}

const picture = {
  svg: byId("map"),
  view: { x: 0, y: 0, scale: 1 },
  solution: data.chosen,
  rivals: new Set(),

  show(solution) {
    this.solution = solution;
    for (const id of ["halo", "solution"]) byId(id).setAttribute("d", solution.path);
    byId("rivals").replaceChildren();
    for (const rival of this.rivals) add(byId("rivals"), "path", { d: rival.path, class: rival.key });
    this.draw();
  },

  fit() {
    const shown = [data.chosen, ...data.segments, ...data.rivals].flatMap((each) => each.box);
    const focus = data.kind === "route" && data.isMap && shown.length;
    const points = focus ? shown : Object.values(data.nodes);
    if (data.axes || (!data.isMap && data.kind === "route")) {
      const box = byId(data.axes ? "cloud" : "background").getBBox();
      points.push([box.x, box.y], [box.x + box.width, box.y + box.height]);
    }
    const extreme = (pick, axis) => points.reduce((a, p) => pick(a, p[axis]), points[0]?.[axis] ?? 0);
    const [left, right, top, bottom] = [0, 1].flatMap((i) => [extreme(Math.min, i), extreme(Math.max, i)]);
    const { width, height } = this.svg.getBoundingClientRect();
    const margin = data.kind === "route" && data.isMap ? 90 : 130;
    const across = (span) => (data.metresPerUnit ? Math.max(span, 150 / data.metresPerUnit) : span || 2000);
    const scale = Math.min((width - margin) / across(right - left), (height - 110) / across(bottom - top));
    this.view = { scale, x: (width - scale * (left + right)) / 2, y: (height + 14 - scale * (top + bottom)) / 2 };
    this.draw();
  },

  move(dx, dy, factor = 1, x = this.svg.clientWidth / 2, y = this.svg.clientHeight / 2) {
    const view = this.view;
    factor = Math.min(Math.max(view.scale * factor, 60 / data.size), 100) / view.scale;
    this.view = { scale: view.scale * factor, x: x + (view.x - x) * factor + dx, y: y + (view.y - y) * factor + dy };
    this.draw();
  },

  draw() {
    const { x, y, scale } = this.view;
    byId("world").setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
    const overlay = byId("overlay");
    overlay.replaceChildren();
    if (data.axes) this.drawAxes(overlay);
    if (data.metresPerUnit) this.drawScale(overlay);
    if (data.kind === "route") this.drawArrows(overlay);
    this.drawNodes(overlay);
  },

  // Arrowheads along the route, a fixed number of pixels apart, show its direction.
  drawArrows(overlay) {
    const { x, y, scale } = this.view;
    const path = byId("solution");
    const length = path.getTotalLength();
    const count = Math.min(Math.ceil((length * scale) / 90), 150);
    for (let i = 0; i < count; i++) {
      const along = (length * (i + 0.5)) / count;
      const [from, to] = [along - 3 / scale, along + 3 / scale].map((at) => path.getPointAtLength(at));
      const angle = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
      const transform = `translate(${x + scale * from.x} ${y + scale * from.y}) rotate(${angle})`;
      add(overlay, "polygon", { points: "-3,-6.5 10,0 -3,6.5", transform, class: "arrow" });
    }
  },

  // The dots that stand out, each as [x, y, name, whether its name goes to the left].
  chosenDots() {
    if (data.kind !== "route") {
      return this.solution.points.slice(0, 3000).map((point) => [...data.nodes[point], point < data.agents]);
    }
    const stops = this.solution.stops;
    const [first, last] = [stops[0], stops.at(-1)];
    const returns = stops.length > 1 && first[0] === last[0] && first[1] === last[1];
    return [...stops.slice(0, 1), ...(returns ? [] : stops.slice(1).slice(-1)), ...stops.slice(1, -1)];
  },

  drawNodes(overlay) {
    const { x, y, scale } = this.view;
    const isRoute = data.kind === "route";
    const chosen = this.chosenDots();
    const all = Object.keys(data.nodes).map(Number);
    const isChosenAt = ([left, top]) => chosen.some((dot) => dot[0] === left && dot[1] === top);
    const showsAll = all.length <= (isRoute ? 40 : 300) && !this.solution.streets.length;
    const others = showsAll ? all.map((point) => [...data.nodes[point], point < data.agents]) : [];
    const taken = [];
    chosen.concat(others.filter((dot) => !isChosenAt(dot))).forEach(([left, top, text, prefersLeft], i) => {
      const [cx, cy] = [x + scale * left, y + scale * top];
      const isChosen = i < chosen.length;
      const radius = isChosen ? (chosen.length > 200 ? 3 : 6) : 4;
      const dot = add(overlay, "circle", { cx, cy, r: radius, class: isChosen ? "dot" : "node" });
      add(dot, "title", {}, text);
      if (chosen.length > 200) return;
      const isStop = isRoute && isChosen;
      const room = Math.max(Math.floor((Math.max(cx, this.svg.clientWidth - cx) - 14) / 7.5), 8);
      const short = text.length > room ? `${text.slice(0, room - 1)}…` : text;
      // A stop whose name has no room keeps its number.
      for (const name of isStop ? [short, text.split(" ")[0]] : [short]) {
        const width = 7.5 * name.length;
        const toLeft = prefersLeft ? cx > width + 10 : cx + width + 10 > this.svg.clientWidth;
        const start = toLeft ? cx - 10 - width : cx + 10;
        const overlaps = ([l, r, line]) => start < r && l < start + width && Math.abs(line - cy) < 14;
        if (taken.some(overlaps) && !(isStop && name !== short)) continue;
        taken.push([start, start + width, cy]);
        const place = { x: toLeft ? cx - 10 : cx + 10, y: cy + 4, "text-anchor": toLeft ? "end" : "start" };
        add(overlay, "text", { ...place, class: isChosen ? "chosen" : "" }, name);
        return;
      }
    });
    for (const rival of data.axes ? this.rivals : []) {
      for (const point of rival.points.slice(0, 3000)) {
        const [cx, cy] = [x + scale * data.nodes[point][0], y + scale * data.nodes[point][1]];
        add(overlay, "circle", { cx, cy, r: 9 + 3 * data.rivals.indexOf(rival), fill: "none", class: rival.key });
      }
    }
  },

  drawScale(overlay) {
    const metresPerPixel = data.metresPerUnit / this.view.scale;
    const metres = roundTicks(0, 600 * metresPerPixel, 10)[1];
    const y = this.svg.clientHeight - 16;
    add(overlay, "line", { x1: 16, x2: 16 + metres / metresPerPixel, y1: y, y2: y, class: "tick" });
    add(overlay, "text", { x: 16, y: y - 7 }, metres < 1000 ? `${figure(metres)} m` : `${figure(metres / 1000)} km`);
  },

  drawAxes(overlay) {
    const size = [this.svg.clientWidth, this.svg.clientHeight];
    data.axes.forEach((axis, i) => {
      const [offset, scale] = [i ? this.view.y : this.view.x, this.view.scale * axis.scale];
      const ends = [50, size[i] - 40].map((pixel) => axis.origin + (pixel - offset) / scale);
      for (const tick of roundTicks(Math.min(...ends), Math.max(...ends), 6)) {
        const p = offset + scale * (tick - axis.origin);
        add(overlay, "line", { class: "rule", ...(i ? { x1: 0, x2: size[0], y1: p, y2: p } : { x1: p, x2: p, y1: 0, y2: size[1] }) });
        add(overlay, "text", i ? { x: 8, y: p - 4 } : { x: p + 4, y: size[1] - 24 }, figure(tick));
      }
      const place = i ? { x: 8, y: 18 } : { x: size[0] - 8, y: size[1] - 8, "text-anchor": "end" };
      add(overlay, "text", place, i ? `↑ ${axis.name}` : `${axis.name} →`);
    });
  },

  listen() {
    const fingers = new Map();
    const spot = (event) => {
      const box = this.svg.getBoundingClientRect();
      return [event.clientX - box.left, event.clientY - box.top];
    };
    this.svg.onpointerdown = (event) => {
      this.svg.setPointerCapture(event.pointerId);
      fingers.set(event.pointerId, spot(event));
    };
    this.svg.onpointerup = this.svg.onpointercancel = (event) => fingers.delete(event.pointerId);
    this.svg.onpointermove = (event) => {
      const [before, now] = [fingers.get(event.pointerId), spot(event)];
      if (!before) return;
      const other = [...fingers.values()].find((finger) => finger !== before);
      const apart = (finger) => Math.hypot(finger[0] - other[0], finger[1] - other[1]) || 1;
      fingers.set(event.pointerId, now);
      if (other) this.move(0, 0, apart(now) / apart(before), ...other);
      else this.move(now[0] - before[0], now[1] - before[1]);
    };
    this.svg.onwheel = (event) => {
      event.preventDefault();
      this.move(0, 0, event.deltaY < 0 ? 1.2 : 1 / 1.2, ...spot(event));
    };
    const keys = { ArrowLeft: [40, 0], ArrowRight: [-40, 0], ArrowUp: [0, 40], ArrowDown: [0, -40], "+": [0, 0, 1.5], "-": [0, 0, 1 / 1.5] };
    this.svg.onkeydown = (event) => {
      if (!(event.key in keys)) return;
      event.preventDefault();
      this.move(...keys[event.key]);
    };
    byId("zoom-in").onclick = () => this.move(...keys["+"]);
    byId("zoom-out").onclick = () => this.move(...keys["-"]);
    byId("zoom-fit").onclick = () => this.fit();
  },
};
