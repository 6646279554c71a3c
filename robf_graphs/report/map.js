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
    const shown = [data.chosen, ...data.segments, ...data.rivals].flatMap((each) => each.points);
    const focus = data.kind === "route" && data.isMap && shown.length;
    const points = focus ? shown.map((point) => data.nodes[point]) : Object.values(data.nodes);
    if (data.axes || (!data.isMap && data.kind === "route")) {
      const box = byId(data.axes ? "cloud" : "background").getBBox();
      points.push([box.x, box.y], [box.x + box.width, box.y + box.height]);
    }
    const extreme = (pick, axis) => points.reduce((a, p) => pick(a, p[axis]), points[0]?.[axis] ?? 0);
    const [left, right, top, bottom] = [0, 1].flatMap((i) => [extreme(Math.min, i), extreme(Math.max, i)]);
    const { width, height } = this.svg.getBoundingClientRect();
    const margin = data.kind === "route" && data.isMap ? 90 : 130;
    const scale = Math.min((width - margin) / (right - left || 2000), (height - 110) / (bottom - top || 2000));
    this.view = { scale, x: (width - scale * (left + right)) / 2, y: (height + 14 - scale * (top + bottom)) / 2 };
    this.draw();
  },

  move(dx, dy, factor = 1, x = this.svg.clientWidth / 2, y = this.svg.clientHeight / 2) {
    const view = this.view;
    factor = Math.min(Math.max(view.scale * factor, 0.003), 100) / view.scale;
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
    this.drawNodes(overlay);
  },

  drawNodes(overlay) {
    const { x, y, scale } = this.view;
    const at = (point) => [x + scale * data.nodes[point][0], y + scale * data.nodes[point][1]];
    const all = Object.keys(data.nodes).map(Number);
    let chosen = this.solution.points;
    const isRoute = data.kind === "route";
    if (isRoute && all.length > 40) chosen = chosen.filter((_, i) => i === 0 || i === chosen.length - 1);
    const stops = this.solution.stops;
    if (stops.length > 2) chosen = stops;
    const others = all.length > (isRoute ? 40 : 300) ? [] : all.filter((point) => !chosen.includes(point));
    const ordered = isRoute ? [...chosen.slice(-1), ...chosen.slice(0, -1)] : chosen.slice(0, 3000);
    const taken = [];
    ordered.concat(others).forEach((point, i) => {
      const [cx, cy] = at(point);
      const isChosen = i < ordered.length;
      const radius = isChosen ? (ordered.length > 200 ? 3 : 6) : 4;
      const dot = add(overlay, "circle", { cx, cy, r: radius, class: isChosen ? "dot" : "node" });
      let name = data.nodes[point][2];
      add(dot, "title", {}, name);
      if (isRoute && i === 0 && ordered.length > 1 && point === ordered[1]) return; // a round trip
      if (isRoute && isChosen && i < 2) name = `${i ? "From" : "To"} ${name}`;
      else if (isChosen && stops.length > 2) name = `${i - 1}. ${name}`;
      const width = 7.5 * name.length;
      const toLeft = point < data.agents ? cx > width + 10 : cx + width + 10 > this.svg.clientWidth;
      const left = toLeft ? cx - 10 - width : cx + 10;
      const overlaps = ([l, r, top]) => left < r && l < left + width && Math.abs(top - cy) < 14;
      if (ordered.length > 200 || (taken.some(overlaps) && !(isRoute && i < 2))) return;
      taken.push([left, left + width, cy]);
      const place = { x: toLeft ? cx - 10 : cx + 10, y: cy + 4, "text-anchor": toLeft ? "end" : "start" };
      add(overlay, "text", { ...place, class: isChosen ? "chosen" : "" }, name);
    });
    for (const rival of data.axes ? this.rivals : []) {
      for (const point of rival.points.slice(0, 3000)) {
        const [cx, cy] = at(point);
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
