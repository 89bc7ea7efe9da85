const plan = new Plan(choose);
const schedules = [...document.querySelectorAll("[data-schedule]")].map((holder) => new Schedule(holder));

function choose(node) {
  const path = pathFrom(node);
  byId("node").value = node;
  byId("section").replaceChildren(...(path.length ? drawPath(path, false) : []));
  plan.highlight(path);
}

function prepareForPrint() {
  if (!byId("all-sections").firstChild) {
    // Widest first, so that the narrow ones share rows.
    const width = (sheets) => sheets[0].viewBox.baseVal.width;
    const drawn = data.runs.map((run) => drawPath(run, true)).sort((a, b) => width(b) - width(a));
    for (const sheets of drawn) byId("all-sections").append(...sheets);
  }
  for (const schedule of schedules) schedule.prepareForPrint();
}

byId("colour").append(...Object.keys(data.colourings).sort().map((name) => new Option(name)));
byId("colour").value = "diameter";
byId("colour").addEventListener("change", (event) => plan.colourBy(event.target.value));
byId("zoom-in").addEventListener("click", () => plan.zoom(1.6));
byId("zoom-out").addEventListener("click", () => plan.zoom(1 / 1.6));
byId("zoom-all").addEventListener("click", () => plan.showAll());
plan.colourBy("diameter");

const starts = range(nodes.name.length).filter((node) => nodes.outlet[node] >= 0);
starts.sort((a, b) => naturally(nodes.name[a], nodes.name[b]));
for (const node of starts) byId("node").append(new Option(nodes.name[node], node));
byId("node").addEventListener("change", (event) => choose(Number(event.target.value)));
drawSectionKey();
choose(data.furthest);
if (data.after.hours) drawHydrographs();

addEventListener("beforeprint", prepareForPrint);
matchMedia("print").addEventListener("change", (event) => event.matches && prepareForPrint());
