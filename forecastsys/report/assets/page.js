// The header, the overview, and the switch from zone to zone. Only the chosen zone is drawn.

const MAX_ROWS = 300;
const MAX_LINKS = 8;
const RELOAD_MINUTES = Math.min(10, data.issue_every_minutes / 3);
// Between close issues, the next one's delay and the wait for a reload may outlast a second interval.
const STALE_MINUTES = data.issue_every_minutes + Math.max(data.issue_every_minutes, data.issue_delay_minutes + 15);
const WEATHER = { actual: "observed temperature", forecast: "weather forecast", model: "no weather forecast" };

const zones = new Map(data.zones.map((zone, rank) => [zone.name, Object.assign(zone, { rank, parents: [] })]));
for (const zone of data.zones) {
  zone.children = [...new Set(zone.splits.flat())].map((name) => zones.get(name));
  for (const child of zone.children) child.parents.push(zone);
  zone.faults = data.faults.filter(([kind, name]) => (kind === "load" ? name === zone.name : zone.stations.includes(name)));
}
let chosen;

const badge = (tone, text) => element("span", `badge ${tone}`, text);
const address = (zone) => `#${encodeURIComponent(zone.name)}`;
const link = (zone) => Object.assign(element("a", "", zone.name), { href: address(zone) });
const riskTone = (zone) => (zone.risk >= data.raise_at ? "bad" : zone.risk >= 0.01 ? "warn" : "");
const zoneTone = (zone) => (zone.alert ? "bad" : riskTone(zone) || (zone.status !== "ok" || zone.faults.length ? "warn" : "good"));
const feedTone = (status) => ({ ok: "good", waiting: "muted" })[status] ?? "bad";

const duration = (minutes) =>
  minutes < 120 ? counted(minutes, "minute") : minutes < 2880 ? counted(Math.floor(minutes / 60), "hour") : counted(Math.floor(minutes / 1440), "day");

function showHeader() {
  byId("peak-heading").textContent = `Peak, ${data.unit}`;
  const age = Math.floor((Date.now() - Date.parse(data.issued_at)) / 6e4);
  const count = (test) => data.zones.filter(test).length;
  const troubles = [
    [data.live && age >= STALE_MINUTES ? age : 0, "warn", (n) => `${duration(n)} old`],
    [count((zone) => zone.alert), "bad", (n) => counted(n, "alert")],
    [count((zone) => zone.status !== "ok"), "warn", (n) => `${counted(n, "zone")} degraded`],
    [data.faults.length, "warn", (n) => counted(n, "data fault")],
    [data.feeds.filter((feed) => feedTone(feed[1]) === "bad").length, "bad", (n) => `${counted(n, "feed")} down`],
  ];
  const badges = troubles.filter(([n]) => n).map(([n, tone, text]) => badge(tone, text(n)));
  byId("summary").replaceChildren(...(badges.length || !data.live ? badges : [badge("good", "No alerts")]));
  byId("warnings").replaceChildren(...data.warnings.map((text) => element("p", "warn", `Warning: ${text}`)));
}

// [zone, depth] from the top down, the branch with the worst zone first. A zone with two parents is listed once.
function hierarchy() {
  const worst = (zone) => (zone.worst ??= zone.children.reduce((rank, child) => Math.min(rank, worst(child)), zone.rank));
  const depths = new Map();
  const visit = (siblings, depth) => {
    for (const zone of [...siblings].sort((a, b) => worst(a) - worst(b))) {
      if (!depths.has(zone)) visit(depths.set(zone, depth) && zone.children, depth + 1);
    }
  };
  visit(data.zones.filter((zone) => !zone.parents.length), 0);
  return [...depths];
}

function overviewRow([zone, depth]) {
  const name = element("td", "", element("span", `dot ${zoneTone(zone)}`), link(zone));
  name.style.paddingLeft = `${12 + 14 * depth}px`;
  name.title = [zone.name, ...zone.parents.map((parent) => `in ${parent.name}`), zone.status].join(" · ");
  const cells = [["", amount(zone.peak)], [riskTone(zone) || "muted", chance(zone.risk)], ["", percent(zone.error, 1)]];
  const row = element("tr", "", name, ...cells.map(([tone, text]) => element("td", tone, text)));
  row.dataset.zone = zone.name;
  row.onclick = () => (location.hash = address(zone));
  return row;
}

function showOverview() {
  const order = byId("order").value;
  const words = byId("search").value.trim().toLowerCase();
  let rows = order === "hierarchy" ? hierarchy() : data.zones.map((zone) => [zone, 0]);
  if (order === "name") rows.sort(([a], [b]) => a.name.localeCompare(b.name, undefined, { numeric: true }));
  rows = rows.filter(([zone]) => zone.name.toLowerCase().includes(words));
  byId("overview").tBodies[0].replaceChildren(...rows.slice(0, MAX_ROWS).map(overviewRow));
  const more = rows.length > MAX_ROWS ? `${counted(rows.length - MAX_ROWS, "more zone")}: type a name to find one.` : "";
  byId("more").textContent = rows.length ? more : "No zone has such a name.";
  markChosen();
}

function markChosen() {
  for (const row of byId("overview").tBodies[0].rows) row.classList.toggle("chosen", row.dataset.zone === chosen?.name);
}

function links(label, relatives) {
  const listed = relatives.slice(0, MAX_LINKS).flatMap((zone, index) => [index ? ", " : label, link(zone)]);
  return relatives.length > MAX_LINKS ? [...listed, ` and ${relatives.length - MAX_LINKS} more`] : listed;
}

const tile = (label, value, notes, tone = "") =>
  element("div", "tile", element("small", "", label), element("strong", tone, value), ...notes.map((note) => element("small", "", note)));

function dayTile(day) {
  const [low, median, high] = day.peak.map(amount);
  const range = low === high ? "All but certain" : `90%: ${low} to ${high}`;
  const notes = [range, `Likeliest at ${day.hour} (${chance(day.chance)})`];
  return tile(`Peak, ${day.day}`, `${median} ${data.unit}`, notes);
}

function tiles(zone) {
  const all = zone.days.slice(0, 2).map(dayTile);
  if (!all.length) all.push(tile("Highest median", `${amount(zone.peak)} ${data.unit}`, []));
  for (const day of zone.days.slice(0, 2).slice(-1)) {
    const [low, median, high] = day.energy.map(amount);
    all.push(tile(`Energy, ${day.day}`, `${median} ${data.unit}h`, [`90%: ${low} to ${high}`]));
  }
  if (zone.risk !== null) {
    const daily = unpack(zone.series.day_probability);
    const day = data.clocks[zone.timezone][data.now + daily.indexOf(Math.max(...known(daily)))].split(" ", 3).join(" ");
    const notes = [`Limit ${amount(zone.limit)} ${data.unit}`, ...(zone.risk >= 0.01 ? [`Highest on ${day}`] : [])];
    all.push(tile("Overload risk", chance(zone.risk), notes, riskTone(zone)));
  }
  const naive = zone.naive_error === null ? [] : [`Naive: ${percent(zone.naive_error, 2)}`];
  all.push(tile("CRPS, share of load", percent(zone.error, 2), naive, zone.error > (zone.naive_error ?? Infinity) ? "warn" : ""));
  all.push(tile("90% interval covers", percent(coverage(zone, 0.9), 1), [`of ${counted(sum(zone.pit), "scored forecast")}`]));
  return all;
}

function showTable(id, headings, rows, whenEmpty) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const table = element("table", "", row("th", headings), ...rows.map((cells) => row("td", cells)));
  byId(id).replaceChildren(rows.length ? table : element("p", "muted", whenEmpty));
}

function zoneInAddress() {
  try {
    return zones.get(decodeURIComponent(location.hash.slice(1)));
  } catch {
    return undefined; // A mistyped address shows the first zone.
  }
}

// All that has a time in it follows the chosen zone's clock.
function showTimes(zone) {
  const issue = !data.live ? "Last issue" : data.replayed ? "Replayed issue of" : "Issued";
  const steps = data.step_minutes === 60 ? [] : [`${data.step_minutes}-minute steps`];
  byId("issued").textContent = [`${issue} ${data.issued[zone.timezone]}`, counted(zones.size, "zone"), ...steps, `${data.method} method`].join(" · ");
  const faults = zone.faults.map(([, name, flag, hours, last, hint]) => [name, flag, hours, last[zone.timezone], hint]);
  showTable("faults", ["Series", "Fault", "Hours", "Last", "What to do"], faults, "None");
  const feeds = data.feeds.map(([feed, status, last, message]) => [feed, element("span", feedTone(status), status), last[zone.timezone], message]);
  showTable("feeds", ["Feed", "Status", "Last success", "Message"], feeds, "The grid declares none");
}

function showZone() {
  const zone = (chosen = zoneInAddress() ?? data.zones[0]);
  byId("zone").textContent = zone.name;
  byId("badges").replaceChildren(
    ...(zone.alert ? [badge("bad", `Alert since ${zone.alert}`)] : []),
    ...(zone.status === "ok" ? [] : [badge("warn", zone.status.replaceAll(",", ", "))]),
    ...zone.weather.filter((source) => source in WEATHER).map((source) => badge(source === "model" ? "warn" : "muted", WEATHER[source])),
  );
  const between = zone.parents.length && zone.children.length ? " · " : "";
  byId("family").replaceChildren(...links("Part of ", zone.parents), between, ...links("Made of ", zone.children));
  byId("tiles").replaceChildren(...tiles(zone));
  const skill = data.weather_skill.filter(([station]) => zone.stations.includes(station));
  showTable("skill", ["Station", "Variable", "Bias", "MAE"], skill, "No training has compared this zone's weather forecasts with readings");
  showTimes(zone);
  markChosen();
  drawCharts(zone);
}

showHeader();
showOverview();
byId("health").hidden = byId("weather").hidden = !data.live;
showZone();
addEventListener("hashchange", showZone);
byId("order").onchange = byId("search").oninput = showOverview;
byId("search").onkeydown = (event) => event.key === "Enter" && byId("overview").tBodies[0].rows[0]?.click();
// A page left open on a wall follows the file that the scheduler rewrites.
if (data.live) setTimeout(() => location.reload(), RELOAD_MINUTES * 6e4);
