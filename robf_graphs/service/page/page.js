// The form, the answer and the chart. Names reach the page only as text.
// Times are kept on the city's own clock, as texts such as "2025-04-14T08:30:00".

import { StreetMap } from "./map.js";

const MINUTES_AROUND = [-60, -45, -30, -15, 0, 15, 30, 45, 60];
const RETRY_MS = 1000;
const TYPING_MS = 200;
const TRAFFIC_MS = 60000;
const HOUR_MS = 3600000;
const NAMED_STREETS = 3;

const $ = (id) => document.getElementById(id);
const fields = [$("source"), $("target")];
let map;
let hasHistory = false;
let latestQuestion = 0;

async function ask(path, body) {
  const post = { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, body && post);
  if (response.status === 503) {
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    return ask(path, body);
  }
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.message);
  return answer;
}

const later = (time, seconds) => new Date(Date.parse(`${time.slice(0, 19)}Z`) + 1000 * seconds).toISOString().slice(0, 19);
const clock = (time) => time.slice(11, 16);
const minutes = (seconds, round = Math.round) => `${round(seconds / 60)} min`;

function say(answer, details = "", notes = []) {
  $("answer").textContent = answer;
  $("details").textContent = details;
  $("notes").replaceChildren(...notes.map((note) => Object.assign(document.createElement("li"), { textContent: note })));
}

async function plan() {
  const question = ++latestQuestion;
  const [source, target] = fields.map((field) => field.value.trim());
  $("departures").hidden = true;
  if (!source || !target) return say(source ? "Now choose where to go." : "Choose where to start.");
  const request = { source, target };
  if (hasHistory) Object.assign(request, { on_time: Number($("level").value), [$("manner").value]: $("when").value });
  say("Planning…");
  try {
    const trip = await ask(hasHistory ? "v1/trips" : "v1/routes", request);
    if (question !== latestQuestion) return;
    showRoute(trip.geometry ?? []);
    const way = trip.length === null ? "" : `${(trip.length / 1000).toFixed(1)} km. `;
    if (!hasHistory) return say(`It takes ${minutes(trip.value)}.`, `${way}There are no readings yet, so there is no promise.`);
    say(
      `Leave by ${clock(trip.depart)} to arrive by ${clock(later(trip.arrive_by, 59))}.`,
      `${way}It usually takes ${minutes(trip.typical)}. The promise is ${minutes(trip.promise, Math.ceil)}, ` +
        `on ${Math.round(100 * trip.on_time)}% of days. That rests on ${trip.days} earlier days.`,
      trip.notes,
    );
    await showDepartures(trip, { source, target, on_time: trip.on_time }, question);
  } catch (error) {
    if (question !== latestQuestion) return;
    showRoute([]);
    say("That trip cannot be planned.", error.message);
  }
}

function showRoute(line) {
  if (!map) return;
  map.route = line;
  if (line.length) {
    map.ends = [line[0], line.at(-1)];
    map.reveal(line);
  }
  map.draw();
}

// One at a time, so that the page never fills the service's queue.
async function showDepartures(trip, request, question) {
  const trips = [];
  for (const offset of MINUTES_AROUND) {
    const depart = later(trip.depart, 60 * offset);
    const asked = { ...request, depart, now: trip.depart, gap: 0.01, time_limit: 2 };
    const other = offset ? await ask("v1/trips", asked).catch(() => null) : trip;
    if (question !== latestQuestion) return;
    if (other) trips.push({ offset, ...other });
  }
  drawChart(trips);
}

function drawChart(trips) {
  const shape = (name, attributes, text = "") => {
    const element = document.createElementNS($("chart").namespaceURI, name);
    Object.entries(attributes).forEach(([key, value]) => element.setAttribute(key, value));
    element.textContent = text;
    return element;
  };
  const low = Math.floor(Math.min(...trips.map((trip) => trip.typical)) / 60);
  const step = Math.ceil((Math.max(...trips.map((trip) => trip.promise)) / 60 - low) / 4) || 1;
  const x = (offset) => 180 + 140 * offset / MINUTES_AROUND.at(-1);
  const y = (seconds) => 145 - 33 * (seconds / 60 - low) / step;
  const line = (key, kind) => shape("polyline", { class: kind, points: trips.map((trip) => [x(trip.offset), y(trip[key])]).join(" ") });
  const levels = [0, 1, 2, 3, 4].map((i) => low + i * step);
  $("chart").replaceChildren(
    ...levels.map((level) => shape("line", { x1: 34, x2: 325, y1: y(60 * level), y2: y(60 * level) })),
    ...levels.map((level) => shape("text", { x: 26, y: y(60 * level) + 4, "text-anchor": "end" }, level)),
    ...trips.filter((trip) => trip.offset % 30 === 0)
      .map((trip) => shape("text", { x: x(trip.offset), y: 165, "text-anchor": "middle" }, clock(trip.depart))),
    line("typical", "usual"),
    line("promise", "promise"),
    shape("circle", { cx: x(0), cy: y(trips.find((trip) => !trip.offset).promise), r: 5 }),
  );
  const inWords = trips.map((trip) => `${clock(trip.depart)}: ${minutes(trip.promise, Math.ceil)}`);
  $("chart").setAttribute("aria-label", `The promise by departure. ${inWords.join(", ")}`);
  $("departures").hidden = false;
}

async function showTraffic() {
  const { now, links } = await ask(`page/traffic?now=${encodeURIComponent($("when").value)}`).catch(() => ({}));
  if (!now || !map) return;
  const when = `${clock(now)} on ${now.slice(0, 10)}`;
  const names = [...new Set(links.map((link) => link.name).filter(Boolean))].slice(0, NAMED_STREETS);
  const worst = names.length ? `, most of all ${names.join(", ")}` : "";
  $("traffic").textContent = links.length
    ? `The orange roads were slower than usual at ${when}${worst}.`
    : `No road was much slower than usual at ${when}.`;
  map.slowLinks = links;
  map.draw();
}

function pick(point) {
  const end = fields[0].value && !fields[1].value ? 1 : 0;
  if (end === 0) {
    fields[1].value = "";
    map.ends = [];
  }
  fields[end].value = point.map((degrees) => degrees.toFixed(5)).join(",");
  map.ends[end] = point;
  showRoute([]);
  plan();
}

let typing;
function offerStreets({ target: field }) {
  clearTimeout(typing);
  typing = setTimeout(async () => {
    const { streets = [] } = await ask(`page/streets?name=${encodeURIComponent(field.value)}`).catch(() => ({}));
    const names = new Set(streets.map((street) => street.name));
    $("streets").replaceChildren(...[...names].map((name) => new Option(name, name)));
  }, TYPING_MS);
}

// In an hour if the history is live, and else on the morning after its last day.
function firstTime(newest) {
  const isLive = Math.abs(Date.now() - Date.parse(newest)) < 24 * HOUR_MS;
  const local = new Date(Date.now() + HOUR_MS - 60000 * new Date().getTimezoneOffset()).toISOString();
  return isLive ? local.slice(0, 16) : `${later(newest, 86400).slice(0, 10)}T08:30`;
}

async function start() {
  $("form").onsubmit = (event) => { event.preventDefault(); plan(); };
  $("level").onchange = $("manner").onchange = plan;
  $("when").onchange = () => { plan(); showTraffic(); };
  fields.forEach((field) => { field.oninput = offerStreets; });

  const health = await ask("health");
  const newest = health.newest ?? health.newest_journey;
  hasHistory = Boolean(newest);
  for (const id of ["manner", "level", "when"]) $(id).disabled = !hasHistory;
  if (hasHistory) $("when").value = firstTime(newest);
  try {
    map = new StreetMap($("map"), await ask("page/roads"), pick);
  } catch (error) {
    return say("Type the ids of two nodes.", error.message);
  }
  $("in").onclick = () => map.move(0, 0, 1.5);
  $("out").onclick = () => map.move(0, 0, 1 / 1.5);
  plan();
  showTraffic();
  setInterval(showTraffic, TRAFFIC_MS);
}

start();
