// A street map on a canvas. Its own coordinates are metres east and south of the map's middle.
// While it moves, the last drawing of the roads is only shifted, so a large map stays smooth.

const METRES_PER_DEGREE = 111195;
const TILE_METRES = 2000; // roads are grouped by square, so that those out of sight cost nothing
const REST_MS = 120; // after the last move, the roads are drawn again
const CLICK_PIXELS = 6;
const KEY_PIXELS = 60;
const MOST_SIDE_STREETS = 30000; // with more in sight, only the main roads are drawn
const MOST_SCALE = 8; // pixels a metre
const LEAST_SHARE = 0.15; // of the view, below which a route is too small to read

export class StreetMap {
  route = [];
  slowLinks = [];
  ends = [];

  constructor(canvas, roads, onPick) {
    this.canvas = canvas;
    this.onPick = onPick;
    this.drawn = { canvas: document.createElement("canvas") };
    this.readRoads(roads);
    this.resize();
    this.fit(this.corners);
    this.leastScale = this.view.scale / 2;
    this.listen();
    new ResizeObserver(() => { this.resize(); this.drawRoads(); }).observe(canvas);
  }

  readRoads({ units, sizes, classes, steps }) {
    const degrees = new Float64Array(steps.length);
    const low = [Infinity, Infinity];
    const high = [-Infinity, -Infinity];
    steps.forEach((step, i) => {
      degrees[i] = (i > 1 ? degrees[i - 2] : 0) + step / units;
      low[i % 2] = Math.min(low[i % 2], degrees[i]);
      high[i % 2] = Math.max(high[i % 2], degrees[i]);
    });
    this.corners = [[low[1], low[0]], [high[1], high[0]]];
    this.middle = [(low[1] + high[1]) / 2, (low[0] + high[0]) / 2];
    this.squeeze = Math.cos(this.middle[0] * Math.PI / 180);

    this.tiles = new Map();
    let next = 0;
    sizes.forEach((size, road) => {
      const line = Array.from({ length: size }, (_, i) => this.project([degrees[next + 2 * i + 1], degrees[next + 2 * i]]));
      next += 2 * size;
      const isMain = classes[road] > 0;
      const key = [isMain, ...line[0].map((metres) => Math.floor(metres / TILE_METRES))].join();
      if (!this.tiles.has(key)) {
        this.tiles.set(key, { isMain, path: new Path2D(), count: 0, box: [...line[0], ...line[0]] });
      }
      const tile = this.tiles.get(key);
      tile.count += 1;
      line.forEach(([x, y], i) => {
        tile.path[i ? "lineTo" : "moveTo"](x, y);
        const [left, top, right, bottom] = tile.box;
        tile.box = [Math.min(left, x), Math.min(top, y), Math.max(right, x), Math.max(bottom, y)];
      });
    });
  }

  project([lat, lon]) {
    return [(lon - this.middle[1]) * this.squeeze * METRES_PER_DEGREE, (this.middle[0] - lat) * METRES_PER_DEGREE];
  }

  // The latitude and longitude so many pixels from the canvas's middle.
  pointAt(right, down) {
    const { x, y, scale } = this.view;
    return [
      this.middle[0] - (y + down / scale) / METRES_PER_DEGREE,
      this.middle[1] + (x + right / scale) / METRES_PER_DEGREE / this.squeeze,
    ];
  }

  resize() {
    this.width = this.canvas.clientWidth || 1;
    this.height = this.canvas.clientHeight || 1;
    for (const canvas of [this.canvas, this.drawn.canvas]) {
      canvas.width = this.width * devicePixelRatio;
      canvas.height = this.height * devicePixelRatio;
    }
  }

  fit(points) {
    const [xs, ys] = [0, 1].map((axis) => points.map((point) => this.project(point)[axis]));
    const [left, right, top, bottom] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
    const scale = 0.85 * Math.min(this.width / (right - left + 200), this.height / (bottom - top + 200));
    this.view = { x: (left + right) / 2, y: (top + bottom) / 2, scale };
    this.drawRoads();
  }

  // It shows all of these points, and moves only if some are out of sight, or they are too close to read.
  reveal(points) {
    const { x, y, scale } = this.view;
    const places = points.map((point) => this.project(point));
    const across = places.map(([east]) => (east - x) * scale / this.width);
    const down = places.map(([, south]) => (south - y) * scale / this.height);
    const hidden = [...across, ...down].some((share) => Math.abs(share) > 0.5);
    const tiny = [across, down].every((shares) => Math.max(...shares) - Math.min(...shares) < LEAST_SHARE);
    if (hidden || tiny) this.fit(points);
  }

  move(right, down, zoom = 1, around = [0, 0]) {
    const { x, y, scale } = this.view;
    const newScale = Math.min(Math.max(scale * zoom, this.leastScale), MOST_SCALE);
    const drift = 1 / scale - 1 / newScale;
    this.view = { x: x + right / scale + around[0] * drift, y: y + down / scale + around[1] * drift, scale: newScale };
    this.frame ??= requestAnimationFrame(() => { this.frame = null; this.draw(); });
    clearTimeout(this.rest);
    this.rest = setTimeout(() => this.drawRoads(), REST_MS);
  }

  listen() {
    const { canvas } = this;
    const pointers = new Map();
    const offsetOf = (event) => [event.offsetX - this.width / 2, event.offsetY - this.height / 2];
    let dragged = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      dragged = pointers.size ? Infinity : 0;
      pointers.set(event.pointerId, offsetOf(event));
    };
    canvas.onpointermove = (event) => {
      const before = pointers.get(event.pointerId);
      if (!before) return;
      const now = offsetOf(event);
      const other = [...pointers].find(([id]) => id !== event.pointerId)?.[1];
      const from = (point) => Math.hypot(point[0] - other[0], point[1] - other[1]) || 1;
      pointers.set(event.pointerId, now);
      dragged += Math.hypot(now[0] - before[0], now[1] - before[1]);
      if (other) this.move(0, 0, from(now) / from(before), other);
      else this.move(before[0] - now[0], before[1] - now[1]);
    };
    canvas.onpointerup = (event) => {
      if (pointers.delete(event.pointerId) && dragged < CLICK_PIXELS) this.onPick(this.pointAt(...offsetOf(event)));
    };
    canvas.onpointercancel = (event) => pointers.delete(event.pointerId);
    canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.move(0, 0, 2 ** (-event.deltaY / 300), offsetOf(event));
    }, { passive: false });

    const keys = {
      ArrowLeft: [-KEY_PIXELS, 0], ArrowRight: [KEY_PIXELS, 0], ArrowUp: [0, -KEY_PIXELS], ArrowDown: [0, KEY_PIXELS],
      "+": [0, 0, 1.5], "=": [0, 0, 1.5], "-": [0, 0, 1 / 1.5],
    };
    canvas.onkeydown = (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (keys[event.key]) this.move(...keys[event.key]);
      else if (event.key === "Enter" || event.key === " ") this.onPick(this.pointAt(0, 0));
      else return;
      event.preventDefault();
    };
    canvas.onfocus = canvas.onblur = () => this.draw();
  }

  // A cleared context whose units are the map's metres.
  contextOf(canvas) {
    const { x, y, scale } = this.view;
    const context = canvas.getContext("2d");
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.transform(scale, 0, 0, scale, this.width / 2 - x * scale, this.height / 2 - y * scale);
    return context;
  }

  colour(name) {
    return getComputedStyle(this.canvas).getPropertyValue(`--${name}`);
  }

  drawRoads() {
    const { x, y, scale } = this.view;
    const [across, down] = [this.width / 2 / scale, this.height / 2 / scale];
    const inSight = [...this.tiles.values()].filter(({ box: [left, top, right, bottom] }) =>
      right > x - across && left < x + across && bottom > y - down && top < y + down);
    const count = (isMain) => inSight.reduce((sum, tile) => sum + (tile.isMain === isMain) * tile.count, 0);
    const context = this.contextOf(this.drawn.canvas);
    for (const isMain of count(true) && count(false) > MOST_SIDE_STREETS ? [true] : [false, true]) {
      context.strokeStyle = this.colour(isMain ? "main-road" : "road");
      context.lineWidth = Math.min(Math.max(8 * scale, 0.6), 2) * (isMain ? 1.4 : 1) / scale;
      inSight.filter((tile) => tile.isMain === isMain).forEach((tile) => context.stroke(tile.path));
    }
    this.drawn.box = [x - across, y - down, 2 * across, 2 * down];
    this.draw();
  }

  draw() {
    const { x, y, scale } = this.view;
    const context = this.contextOf(this.canvas);
    context.drawImage(this.drawn.canvas, ...this.drawn.box);
    context.lineCap = context.lineJoin = "round";
    const stroke = (lines, colour, pixels) => {
      context.beginPath();
      lines.forEach((line) => line.forEach((point, i) => context[i ? "lineTo" : "moveTo"](...this.project(point))));
      context.strokeStyle = this.colour(colour);
      context.lineWidth = pixels / scale;
      context.stroke();
    };
    stroke(this.slowLinks.map((link) => link.line), "slow", 3.5);
    stroke([this.route], "card", 8);
    stroke([this.route], "route", 4.5);
    if (this.canvas.matches(":focus-visible")) {
      stroke([[this.pointAt(-10, 0), this.pointAt(10, 0)], [this.pointAt(0, -10), this.pointAt(0, 10)]], "ink", 2);
    }

    context.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(context, { font: "600 13px system-ui", textAlign: "center", textBaseline: "middle" });
    this.ends.forEach((point, end) => {
      if (!point) return;
      const [east, south] = this.project(point);
      const pixel = [this.width / 2 + (east - x) * scale, this.height / 2 + (south - y) * scale];
      context.beginPath();
      context.arc(...pixel, 11, 0, 2 * Math.PI);
      context.fillStyle = this.colour("ink");
      context.fill();
      context.fillStyle = this.colour("card");
      context.fillText("AB"[end], ...pixel);
    });
  }
}
