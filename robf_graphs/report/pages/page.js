// The slider, and all that follows it. A solution's H is a line in α, so nothing is solved here.

const isCertain = !data.segments.length; // with one scenario there is nothing to weigh
const sign = data.maximize ? -1 : 1;
const percent = (share) => `${+(100 * share).toPrecision(share < 0.1 ? 2 : 3)}%`;
const orClosed = (cost) => cost ?? sign * Infinity;
const highest = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const lowest = (values) => -highest(values.map((value) => -value));

function hurwicz(solution, alpha) {
  const [best, worst] = (data.maximize ? [...solution.range].reverse() : solution.range).map(orClosed);
  return (alpha ? alpha * worst : 0) + (alpha < 1 ? (1 - alpha) * best : 0);
}

function clear(id, height) {
  const element = byId(id);
  element.replaceChildren();
  if (height) element.setAttribute("height", height);
  return element;
}

function valueAxis(svg, low, high, top, bottom) {
  const y = (value) => bottom - ((value - low) / (high - low || 1)) * (bottom - top);
  const ticks = roundTicks(low, high, 4);
  const left = 12 + 7 * highest([3, ...ticks.map((tick) => figure(tick).length)]);
  for (const tick of ticks) {
    add(svg, "line", { x1: left, x2: svg.clientWidth, y1: y(tick), y2: y(tick), class: "rule" });
    add(svg, "text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, figure(tick));
  }
  return [y, left];
}

function drawSweep(solution, alpha) {
  const svg = clear("sweep", 190);
  const rivals = [...picture.rivals].filter((rival) => !rival.range.includes(null));
  const ends = [hurwicz(data.segments[0], 0), hurwicz(data.segments.at(-1), 1), ...rivals.flatMap((rival) => rival.range)];
  const [y, left] = valueAxis(svg, lowest(ends), highest(ends), 26, 164);
  const x = (share) => left + share * (svg.clientWidth - left - 12);
  const line = (each, from, to, attributes) =>
    add(svg, "line", { x1: x(from), x2: x(to), y1: y(hurwicz(each, from)), y2: y(hurwicz(each, to)), ...attributes });
  add(svg, "text", { x: 0, y: 16 }, `H against α. The ${data.kind} changes at each tick.`);
  for (const share of [0, 0.25, 0.5, 0.75, 1]) add(svg, "text", { x: x(share), y: 184, "text-anchor": "middle" }, share);
  for (const segment of data.segments) {
    line(segment, segment.from, segment.to, { class: "robust", opacity: segment.proven ? 1 : 0.45 });
    const [cx, cy] = [x(segment.from), y(hurwicz(segment, segment.from))];
    if (segment.from) add(svg, "line", { x1: cx, x2: cx, y1: cy - 7, y2: cy + 7, class: "tick" });
  }
  for (const rival of rivals) line(rival, 0, 1, { class: rival.key });
  add(svg, "circle", { cx: x(alpha), cy: y(hurwicz(solution, alpha)), r: 7, class: "dot" });
}

function drawScenarios(solution) {
  const svg = clear("scenarios", 260);
  const all = [data.chosen, ...data.segments].flatMap((each) => each.costs).concat(data.optima, 0);
  const [y, left] = valueAxis(svg, lowest(all), highest(all), 48, 196);
  add(svg, "text", { x: 0, y: 12 }, `${data.quantity} (${data.unit})`);
  const width = (svg.clientWidth - left) / data.scenarios.length;
  data.scenarios.forEach((name, k) => {
    const [cost, centre, half] = [solution.costs[k], left + (k + 0.5) * width, Math.min(0.38 * width, 40)];
    const box = { x: centre - half, width: 2 * half, y: Math.min(y(cost), y(0)), height: Math.abs(y(cost) - y(0)) };
    add(add(svg, "rect", { ...box, class: "bar" }), "title", {}, `${name}: ${figure(cost)}`);
    add(svg, "line", { x1: centre - half, x2: centre + half, y1: y(data.optima[k]), y2: y(data.optima[k]), class: "tick" });
    [["▲", solution.worstCase[k], "worst"], ["●", solution.bestCase[k], "best"]]
      .filter(([, share]) => share > 1e-9)
      .forEach(([mark, share, kind], i) => {
        const text = width > 38 ? mark + percent(share) : mark;
        add(add(svg, "text", { x: centre, y: box.y - 5 - 14 * i, "text-anchor": "middle", class: kind }, text), "title", {}, percent(share));
      });
    if (k % Math.ceil(22 / width)) return;
    const short = name.length > 13 ? `${name.slice(0, 12)}…` : name;
    const upright = width > 7 * highest(data.scenarios.map((each) => Math.min(each.length, 13))) + 4;
    const turn = upright ? { "text-anchor": "middle" } : { "text-anchor": "end", transform: `rotate(-40 ${centre} 212)` };
    add(svg, "text", { x: centre, y: 212, ...turn }, short);
  });
}

function fillComparison(solution, alpha) {
  const table = clear("comparison");
  const labels = ["Choice", "H", "Against robust", `Expected ${data.quantity}`, "Worst scenario", "Largest regret"]
    .map((label, i) => (i === 0 || i === 2 ? label : `${label} (${data.unit})`));
  const head = add(add(table, "thead"), "tr");
  for (const label of labels) add(head, "th", {}, label);
  const [body, ours] = [add(table, "tbody"), hurwicz(solution, alpha)];
  for (const each of [solution, ...data.rivals]) {
    const costs = each.costs.map((cost) => sign * orClosed(cost));
    const worst = costs.indexOf(highest(costs));
    const loss = sign * (hurwicz(each, alpha) - ours);
    const amount = ours ? percent(Math.abs(loss / ours)) : figure(Math.abs(loss));
    let verdict = isFinite(loss) ? `${amount} ${loss > 0 ? "worse" : "better"}` : "closed";
    if (Math.abs(loss) <= 1e-9 * Math.abs(ours)) verdict = "just as good";
    const cells = [
      each === solution ? "Robust" : each.name,
      figure(hurwicz(each, alpha)),
      each === solution ? "–" : verdict,
      each.range.map(figure).join(" to "),
      `${figure(each.costs[worst])} in ${data.scenarios[worst]}`,
      figure(highest(costs.map((cost, k) => cost - sign * data.optima[k]))),
    ];
    const row = add(body, "tr");
    cells.forEach((cell, i) => add(row, "td", { "data-label": labels[i] }, cell));
  }
}

const alternatives = data.rivals.filter((rival) => rival.key.startsWith("alt"));

function addTable(parent, header, rows) {
  const table = add(parent, "table");
  const head = header && add(add(table, "thead"), "tr");
  for (const label of header ?? []) add(head, "th", {}, label);
  const body = add(table, "tbody");
  for (const cells of rows) {
    const row = add(body, "tr");
    for (const cell of cells) add(row, "td", {}, cell);
  }
}

function showWay(solution) {
  byId("headline").textContent = solution.headline;
  const itinerary = clear("itinerary");
  if (solution.itinerary.length) {
    add(itinerary, "h2", {}, "The stops");
    addTable(itinerary, solution.itinerary[0], solution.itinerary.slice(1));
  }
  const streets = clear("streets");
  const others = isCertain ? data.rivals : alternatives;
  for (const each of [solution, ...others]) {
    const summary = each.headline || each.range.map(figure).slice(isCertain).join(" to ");
    const title = each === solution ? "The streets" : `${each.name}: ${summary}`;
    if (each === solution && !each.streets.length) continue;
    const details = add(streets, "details");
    details.open = isCertain && each === solution && !solution.itinerary.length;
    add(add(details, "summary"), "b", {}, title);
    addTable(details, null, each.streets.length ? each.streets : [[each.parts.join(" → ")]]);
  }
  byId("parts-title").textContent = data.kind === "route" ? "The nodes that it passes" : `The ${data.kind} in full`;
  byId("parts").textContent = solution.parts.join(data.kind === "route" ? " → " : ", ");
  picture.show(solution);
}

function update() {
  if (isCertain) return showWay(data.chosen);
  const position = +byId("alpha").value;
  const alpha = Math.abs(position - data.alpha) < 1e-9 ? data.alpha : +position.toFixed(3);
  const segment = data.segments.find((each) => alpha <= each.to);
  const solution = alpha === data.alpha ? data.chosen : segment;
  byId("alpha-value").textContent = `α = ${alpha}`;
  const figures = clear("figures");
  const shown = { H: figure(hurwicz(solution, alpha)), [`Expected ${data.quantity}`]: solution.range.map(figure).join(" to ") };
  for (const [label, value] of Object.entries(shown)) {
    const pair = add(figures, "div");
    add(pair, "dt", {}, `${label} (${data.unit})`);
    add(pair, "dd", {}, value);
  }
  const same = solution.parts.join("\n") === segment.parts.join("\n");
  const span = same ? `for α from ${+segment.from.toFixed(3)} to ${+segment.to.toFixed(3)}` : "at this α";
  const proven = (same ? segment : solution).proven;
  byId("range").textContent = proven ? `This ${data.kind} is proven optimal ${span}.` : `The best ${data.kind} found ${span}. Not proven optimal.`;
  const reasons = clear("reasons");
  for (const sentence of solution.reasons) add(reasons, "li", {}, sentence);
  showWay(solution);
  drawSweep(solution, alpha);
  drawScenarios(solution);
  fillComparison(solution, alpha);
}

function buildLegend() {
  for (const each of [data.chosen, ...data.rivals]) {
    const label = add(byId("legend"), "label");
    if (each !== data.chosen) {
      const box = add(label, "input", { type: "checkbox" });
      const hasOwn = data.rivals.some((rival) => rival.key === "own");
      box.checked = alternatives.includes(each) || each.key === (hasOwn ? "own" : !alternatives.length && "average");
      if (box.checked) picture.rivals.add(each);
      box.onchange = () => {
        picture.rivals[box.checked ? "add" : "delete"](each);
        update();
      };
    }
    add(add(label, "svg"), "line", { x1: 1, x2: 28, y1: 7, y2: 7, class: each.key });
    add(label, "span", {}, each.name);
  }
}

byId("lead").textContent = data.lead;
byId("facts").textContent = data.facts.join(" ");
byId("background").setAttribute("d", data.background);
byId("main-roads").setAttribute("d", data.mainRoads);
byId("cloud").setAttribute("d", data.cloud);
if (isCertain) {
  document.body.className = "certain";
  for (const element of document.querySelectorAll(".uncertain")) element.remove();
  byId("in-full").open = !data.chosen.streets.length && !data.chosen.itinerary.length;
} else {
  byId("caveat").textContent = data.caveat;
  byId("alpha").value = data.alpha;
  byId("alpha").oninput = update;
}
buildLegend();
picture.listen();
update();
picture.fit();
let pageWidth = innerWidth;
onresize = () => {
  if (pageWidth === innerWidth) return; // a phone's address bar changes only the height
  pageWidth = innerWidth;
  update();
  picture.fit();
};
