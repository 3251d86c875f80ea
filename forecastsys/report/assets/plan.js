// The page of a plan: two fan charts and the months of the chosen zone.

function drawPlanFan(id, x, packed, limit) {
  const [q05, q25, q50, q75, q95] = Object.values(packed).map(unpack);
  const traces = [
    ...band("90%", x, q05, q95, "rgba(77,178,255,0.3)"),
    ...band("50%", x, q25, q75, "rgba(77,178,255,0.5)"),
    line("Median", x, q50, { color: colours.forecast, width: 1.6 }, x.length > 1 ? {} : { mode: "markers" }),
    ...(limit === null ? [] : [line("Limit", x, x.map(() => limit), { color: colours.bad, width: 1.4, dash: "dash" })]),
  ];
  const yaxis = axis({ title: titled(data.unit), tickformat: ",~r", hoverformat: ",~r" });
  draw(id, traces, { xaxis: axis({ type: "date" }), yaxis }, "No plan");
}

function showMonths(zone) {
  const row = (tag, cells) => element("tr", "", ...cells.map((cell) => element(tag, "", cell)));
  const cells = (packed, month) => {
    const [low, median, high] = [packed.q05, packed.q50, packed.q95].map((each) => amount(unpack(each)[month]));
    return [median, `${low} to ${high}`];
  };
  const risk = unpack(zone.month_risk);
  byId("months").replaceChildren(
    row("th", ["Month", "Hours", `Energy, ${data.unit}h`, "90%", `Peak, ${data.unit}`, "90%", "Over the limit"]),
    ...zone.months.map((name, month) =>
      row("td", [name, `${zone.hours[month]}`, ...cells(zone.energy, month), ...cells(zone.peak, month), chance(risk[month] ?? null)]),
    ),
  );
}

function showPlan() {
  const zone = data.zones[byId("zones").selectedIndex];
  byId("clock").textContent = `Local time, ${zone.timezone}`;
  byId("summary").textContent =
    zone.risk === null ? "" : `Chance of passing the limit of ${amount(zone.limit)} ${data.unit} at any time: ${chance(zone.risk)}`;
  drawPlanFan("peaks", zone.days, zone.daily_peak, zone.limit);
  drawPlanFan("steps", data.clocks[zone.timezone], zone.load, zone.limit);
  showMonths(zone);
}

const trend = data.growth === null ? "fitted trend" : `growth of ${percent(data.growth, 1)} a year`;
const leftOut = data.left_out ? [`${counted(data.left_out, "more zone")} in the tables only`] : [];
byId("period").textContent = [data.period.join(" to "), trend, ...leftOut].join(" · ");
byId("warnings").replaceChildren(...data.warnings.map((text) => element("p", "warn", `Warning: ${text}`)));
byId("zones").replaceChildren(...data.zones.map((zone) => element("option", "", zone.name)));
byId("zones").onchange = showPlan;
showPlan();
