const MOST_HYDROGRAPHS = 12;

function drawHydrograph(name, curves, width) {
  const [left, right, top, bottom] = [58, width - 14, 22, 190];
  const { hours } = data.after;
  const all = curves.flatMap(({ flows }) => flows);
  const [low, high] = [Math.min(0, ...all), Math.max(...all)];
  // A short storm in a long run would be a mere spike, so the dry tail is left off.
  const isWet = (i) => curves.some(({ flows }) => Math.abs(flows[i]) > 0.01 * high);
  const count = curves[0].flows.length;
  const wetHours = (hours * (range(count).findLastIndex(isWet) + 1 || count)) / count;
  const [times, flows] = [ticks(0, Math.min(hours, wetHours * 1.1), 8), ticks(low, high, 5)];
  const x = (hour) => left + (hour / times.values.at(-1)) * (right - left);
  const y = (flow) => bottom - ((flow - flows.values[0]) / (flows.values.at(-1) - flows.values[0])) * (bottom - top);
  const points = (series) => series.map((flow, i) => [x(((i + 0.5) * hours) / count), y(flow)]).filter(([at]) => at <= right);
  const chart = svg("svg", { class: "chart", viewBox: `0 0 ${width} 224`, role: "img" }, [
    ...flows.values.flatMap((flow) => [
      svg("path", { class: "grid", d: `M${left} ${y(flow)}H${right}` }),
      text(left - 6, y(flow) + 4, number(flow, flows.decimals), "end", "label"),
    ]),
    ...times.values.map((hour) => text(x(hour), bottom + 15, number(hour, times.decimals), "middle", "label")),
    text(left - 6, 10, units.flow, "end", "label"),
    text((left + right) / 2, bottom + 30, "Hours from the start", "middle", "label"),
    ...curves.map(({ style, flows }) => svg("path", { class: style, d: line(points(flows)) })),
  ]);
  const key = curves.map(({ label, style, flows }) => keyEntry(
    `${label} ${number(Math.max(...flows), data.decimals.flow)} ${units.flow}`,
    svg("path", { class: style, d: "M0 6H24" }),
  ));
  return html("figure", {}, [html("figcaption", { class: "legend" }, [name, ...key]), chart]);
}

function drawHydrographs() {
  const outfalls = nodes.name.filter((_, node) => nodes.kind[node] === "outfall");
  const peak = (i) => Math.max(...data.after.outfallFlow[i]);
  const shown = range(outfalls.length).sort((a, b) => peak(b) - peak(a)).slice(0, MOST_HYDROGRAPHS);
  for (const i of shown) {
    const curves = [{ label: data.before ? "peak after" : "peak", style: "water", flows: data.after.outfallFlow[i] }];
    if (data.before) curves.unshift({ label: "peak before", style: "old", flows: data.before.outfallFlow[i] });
    byId("hydrographs").append(drawHydrograph(outfalls[i], curves, shown.length > 1 ? 552 : 1132));
  }
  if (shown.length < outfalls.length) {
    byId("outfalls").append(html("p", { class: "muted" }, [`The ${shown.length} largest of ${outfalls.length} outfalls.`]));
  }
}
